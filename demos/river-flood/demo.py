"""A river leaves its channel, floods its plain and drains again."""

from pathlib import Path

from mpi4py import MPI

import swe_fenicsx as swe

CASE = Path(__file__).with_name("case.toml")


def main(folder: Path, quick: bool = False) -> None:
    coarse = ["mesh.parameters.size=80", "time.duration=4 h", "time.step=30"]
    case = swe.read_case(CASE, coarse if quick else [])
    summary = swe.run(case, folder, overwrite=True)
    if MPI.COMM_WORLD.rank > 0:
        return

    with swe.open_result(folder) as result:
        for name in "upstream", "downstream":
            level = result.station_zeta.sel(station=name)
            rise, hours = float(level.max() - level[0]), float(level.idxmax()) / 3600
            print(f"{name}: the river rises {rise:.2f} m, to its crest after {hours:.1f} h.")
    print(f"It floods {summary['flooded_area'] / 1e4:.0f} ha that were dry.")

    figure, panels = swe.plot.new_figure(3, 1, size=(11, 8.5))
    for time, panel in zip(("1 h", "4 h"), panels, strict=False):
        swe.plot.result_map(folder, "water-depth", time=time, limits=(0, 4), axes=panel)
    swe.plot.result_map(folder, "peak-speed", places=case.output.stations, axes=panels[-1])
    swe.plot.save(figure, folder / "flood.png")
    swe.plot.station_curves(folder, folder / "stations.png")
