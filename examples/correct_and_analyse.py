"""Correct a Holter recording, then find its beats, ST levels and episodes.

It reads holter.hea, which make_files.py writes. Any recording and its recorder's model will do.
"""

import matplotlib.pyplot as plt

import holterbench as hb

corrected = hb.load_corrected("holter.hea", "medilog-mk1-pb3")
hb.write_recording(corrected, "holter-corrected.edf")  # with its uncertainty and cautions

analysis = hb.analyse_st(corrected)
print(analysis)
for name, level_uv in zip(analysis.lead_names, analysis.resting_uv, strict=True):
    print(f"{name}: ST rests at {level_uv:+.0f} µV")

analysis.plot()
plt.savefig("correct_and_analyse.png")
