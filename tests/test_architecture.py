import ast
import subprocess
import sys
from pathlib import Path

import virialkit as vk

PACKAGE = Path(vk.__file__).parent
LAYERS = [
    *("version", "errors", "arrays", "geometry", "specs", "uncertainty", "taylor", "quadrature"),
    *("roots", "simd", "potentials", "series", "literature", "jobs", "coefficients", "eos"),
    *("approximants", "phases", "simulation", "files", "catalogue", "report", "workflow"),
    *("studies", "api", "__init__", "cli", "__main__"),
]


def imports(path):
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.ImportFrom) and node.module.startswith("virialkit"):
            yield from (f"{node.module}.{alias.name}".split(".")[1] for alias in node.names)


def test_a_package_imports_only_from_those_above_it():
    for path in PACKAGE.rglob("*.py"):
        own = path.relative_to(PACKAGE).parts[0].removesuffix(".py")
        assert [name for name in imports(path) if LAYERS.index(name) > LAYERS.index(own)] == [], (
            path
        )


def test_studies_do_their_physics_through_the_public_api():
    for path in (PACKAGE / "studies").glob("*.py"):
        assert set(imports(path)) <= {"studies", "report", "errors", "jobs"}, path


def test_quick_commands_load_no_heavy_library():
    script = """
import sys
from virialkit.cli.app import run_app
for line in ("--help", "eos liu-2021 --eta 0.7", "resum best --dim 3 --eta 0.4"):
    try:
        run_app(line.split())
    except SystemExit as stop:
        assert stop.code == 0
assert not {"numba", "matplotlib", "scipy", "distributed", "openpyxl"} & set(sys.modules)
"""
    assert subprocess.run([sys.executable, "-c", script], capture_output=True).returncode == 0


def test_any_package_can_be_imported_first():
    script = """
import importlib, sys
for name in sys.argv[1:]:
    importlib.import_module(f"virialkit.{name}")
    for loaded in [x for x in sys.modules if x.startswith("virialkit")]:
        del sys.modules[loaded]
"""
    done = subprocess.run([sys.executable, "-c", script, *LAYERS[:-1]], capture_output=True)
    assert done.returncode == 0, done.stderr


def test_every_public_name_loads():
    assert all(getattr(vk, name) is not None for name in vk.__all__)
    assert not hasattr(vk, "no_such_name")
