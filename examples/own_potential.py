"""A square shoulder: its resummed series, checked against a simulation."""

import numpy as np

import virialkit as vk

shoulder = vk.FunctionPotential(lambda r: np.where(r < 1, np.inf, 1.0 * (r < 1.3)), dim=2)
series = vk.virial_series(shoulder, order=6, temperatures=1.0, samples=3e6, seed=1)
model = vk.resum(series)

simulated = vk.simulate(
    shoulder, density=[0.2, 0.4], temperature=1.0, particles=200, samples=2e6, seed=1, workers=1
).data
predicted = model.estimate("compressibility_factor", density=simulated.density)
for k, density in enumerate(simulated.density):
    print(
        f"density {density}: series {predicted.value[k]:.3f} +- {predicted.band[k]:.3f}, "
        f"simulation {simulated.z[k]:.3f} +- {simulated.stderr[k]:.3f}"
    )
vk.plot.isotherm(model, data=simulated, variable="density").figure.savefig("shoulder.png")
