"""Sample on a Dask cluster. Replace LocalCluster by your own, such as dask_jobqueue's."""

from distributed import LocalCluster

import virialkit as vk

if __name__ == "__main__":
    with LocalCluster(n_workers=2, threads_per_worker=1) as cluster, cluster.get_client() as client:
        executor = client.get_executor(pure=False)
        print(vk.virial_series(vk.HardSphere(), order=7, samples=1e7, executor=executor, workers=2))
