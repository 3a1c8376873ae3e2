"""`python -m tests.golden.add` writes the golden files that the manifest lacks. It never rewrites one."""

import json
from importlib import import_module
from pathlib import Path

from tests.golden.reading import FOLDER, content, digest


def recipes():
    """Those of each `*_recipes.py`, which lists a file before those that need it."""
    names = sorted(path.stem for path in Path(__file__).parent.glob("*_recipes.py"))
    return [recipe for name in names for recipe in import_module(f"tests.golden.{name}").recipes()]


def add_missing(wanted, folder=FOLDER):
    """Returns the names added. A file that is there but not in the manifest raises FileExistsError."""
    path, added = folder / "manifest.json", []
    entries = json.loads(path.read_text(encoding="ascii")) if path.exists() else {}
    for recipe in wanted:
        if recipe.name in entries:
            continue
        data = recipe.make()
        entry = {"reader": recipe.reader} | ({"options": recipe.options} if recipe.options else {})
        if recipe.exact is not None and content(data, entry) != recipe.exact:
            raise ValueError(f"{recipe.name} does not decode to its input")
        entries[recipe.name] = entry | {"sha256": digest(data, entry)}
        with open(folder / recipe.name, "xb") as file:
            file.write(data)
        lines = (f"{json.dumps(name)}: {json.dumps(entries[name])}" for name in sorted(entries))
        path.write_text("{\n" + ",\n".join(lines) + "\n}\n", encoding="ascii")
        added.append(recipe.name)
    return added


if __name__ == "__main__":
    print("\n".join(add_missing(recipes())) or "nothing is missing")
