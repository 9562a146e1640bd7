"""Every file that a scenario's results depend on."""

from mmv2v_gym.scenario import Scenario


def files_read(scenario: Scenario) -> list[str]:
    """`Scenario.files`, and those that they `<include>`."""
    paths = scenario.files
    if scenario.trace is not None and scenario.trace_vtypes is not None:
        from mmv2v_gym.traces.includes import read_with_includes  # late, as it loads Numba

        paths += read_with_includes(scenario.vtype_files, lambda *element: None)
    if scenario.buildings is not None:
        from mmv2v_gym.buildings.reading import read_buildings

        paths += [path for path, _, _ in read_buildings(scenario).stamps]
    return list(dict.fromkeys(paths))
