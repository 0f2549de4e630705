"""Characterise a recorder: test it, write its report, and draw its model.

With real instruments, give `generator=` and `scope=` their VISA resources in place of `virtual=`.
"""

import matplotlib.pyplot as plt

import holterbench as hb

report = hb.characterise(virtual="dms600", device="my-recorder", output="report", force=True)
print(report.verdict)
hb.save_model(report.model, "my-recorder.toml")

report.model.plot()
plt.savefig("characterise.png")
