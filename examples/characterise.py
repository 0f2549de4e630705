"""Characterise a recorder: sweep it, fit a model, and draw both.

With real instruments, pass their VISA resource strings to `sweep` in place of the virtual bench's.
"""

import matplotlib.pyplot as plt

import holterbench as hb

with hb.VirtualBench(hb.load_model("dms600")) as bench:
    measured = hb.sweep(bench.generator_resource, bench.scope_resource, "multisine")

fitted = hb.fit(measured.response, name="my-recorder")
print(fitted)
hb.save_model(fitted, "my-recorder.toml")

fitted.plot()
plt.savefig("characterise.png")
