import ast
from pathlib import Path

import pytest

PACKAGE = Path(__file__).parents[1] / "fembem_uzawa"
# Imports point down this list. Parts on one line do not import each other.
LAYERS = [
    ["__main__"],
    ["cli"],
    ["__init__"],
    ["examples", "solver"],
    ["team"],
    ["options"],
    ["restart", "progress", "goals"],
    ["solution"],
    ["output"],
    ["iteration"],
    ["results"],
    ["coupling"],
    ["fem", "bem"],
    ["problem"],
    ["conversion"],
    ["materials", "applied"],
    ["sources"],
    ["mesh"],
    ["elementary"],
    ["user_data", "cubature", "polynomials", "memory", "jit", "caching", "text"],
    ["arrays", "constants", "errors"],
]
DEPTH = {part: depth for depth, parts in enumerate(LAYERS) for part in parts}


def imports(tree):
    return (node for node in ast.walk(tree) if isinstance(node, ast.ImportFrom))


@pytest.mark.parametrize("part", DEPTH)
def test_imports_point_down(part):
    files = [*PACKAGE.glob(f"{part}.py"), *PACKAGE.glob(f"{part}/**/*.py")]
    assert files
    for file in files:
        for node in imports(ast.parse(file.read_text(encoding="utf-8"))):
            if node.level == len(file.relative_to(PACKAGE).parts):
                for target in (
                    [node.module.split(".")[0]] if node.module else [name.name for name in node.names]
                ):
                    assert target == part or DEPTH.get(target, DEPTH["__init__"]) > DEPTH[part], (
                        file,
                        target,
                    )


def test_every_part_has_a_layer():
    parts = {path.relative_to(PACKAGE).parts[0].removesuffix(".py") for path in PACKAGE.rglob("*.py")}
    assert parts == set(DEPTH)
