"""Make the files that the manual's examples name, so that each can be run as it stands."""

import argparse
from dataclasses import replace
from pathlib import Path

import numpy as np

from holterbench.chain import Noise, load_model, save_model, save_tape, simulate, simulate_tape
from holterbench.instruments import design_programme, write_stimulus
from holterbench.signals import (
    InputError,
    Recording,
    Signal,
    ph_channel,
    synthetic_ecg,
    synthetic_pressure,
    write_recording,
    write_response,
)
from holterbench.validation import save_synthetic_study, synthetic_study


def make_files(folder):
    recorder = load_model("medilog-mk1-pb3")
    ecg = Recording(synthetic_ecg(60, 250).recording.signals[:2])
    write_recording(ecg, folder / "ecg.hea")
    write_recording(simulate(ecg, recorder), folder / "holter.hea")
    write_response(
        recorder.sampled([0.05 * 2000 ** (n / 33) for n in range(34)]), folder / "response.csv"
    )
    save_model(recorder, folder / "model.toml")
    write_recording(synthetic_pressure(600).recording, folder / "pressure.csv")

    # The tutorial's recording: the same ECG, from a digital patch.
    tall_r, deep_s = ecg.signals
    chest = Recording((replace(tall_r, name="V5"), replace(deep_s, name="V2")))
    patch = load_model("monitor-0.5").then(Noise(10), side="record")
    write_recording(simulate(chest, patch), folder / "patch.edf")

    # A patient simulator repeats one beat exactly.
    beat = synthetic_ecg(3, 250, heart_rate_bpm=40).recording.signals[0].samples[:375]
    steady = Recording((Signal.from_array(np.tile(beat, 12), 250, name="II"),))
    write_recording(simulate(steady, load_model("monitor-0.5")), folder / "simulator.hea")

    study = synthetic_study(recorder, hours=1)
    save_synthetic_study(study, folder / "day")
    ph = ph_channel(study.recording).excerpt(0, 60)
    write_recording(Recording((ph,)), folder / "ph.csv")
    save_tape(simulate_tape(ecg, recorder, ph=ph, cal_pulses=20), folder / "tape.wav")

    # A programme as it comes off a tape, and as it comes through the sound card alone.
    programme = design_programme("multisine")
    write_stimulus(programme, folder / "recorded.plan.json")
    played = Recording((programme.signal(),))
    for name, recording in (("replay.wav", simulate(played, recorder)), ("loop.wav", played)):
        (lead,) = recording.signals
        fast = replace(lead, rate_hz=lead.rate_hz * recorder.speed)
        write_recording(Recording((fast,)), folder / name)

    # The same programme as a digital patch exports it.
    (lead,) = simulate(played, patch).signals
    write_recording(Recording((replace(lead, name="ECG"),)), folder / "export.csv")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    try:
        make_files(parser.parse_args().folder)
    except InputError as error:
        parser.error(str(error))
