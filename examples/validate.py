"""Validate: how much ST does a recorder invent, and how much does each correction leave?

The model is fitted to a table of points, and judged on the recorder that the table came from.
"""

import matplotlib.pyplot as plt
import numpy as np

import holterbench as hb

recorder = hb.load_model("medilog-mk1-pb3")
model = hb.fit(recorder.sampled(np.geomspace(0.05, 100, 34))).model

undistorted = hb.synthetic_ecg(60).recording
study = hb.validate(undistorted, model, recorder=recorder)
print(study)

study.plot()
plt.savefig("validate.png")
