"""Options that name a user's Python code."""

from __future__ import annotations

import ast
import hashlib
import importlib
import importlib.util
import sys
from pathlib import Path
from types import ModuleType
from typing import Any

from attrs import field, frozen

from fabcurve._errors import InputError, explain, suggest

# The digest of each neighbouring module when it was imported, to notice edits in a notebook.
_imported: dict[str, str] = {}


@frozen
class Code:
    """A function or class, named as "file.py:name" or "module:name"."""

    source: str
    name: str
    folder: Path = field(eq=False)
    """Where a file's path starts, and the first place to look for a module."""

    def __str__(self) -> str:
        return f"{self.source}:{self.name}"

    def load(self) -> Any:
        """Import it. A file runs as a module, not as a script, and may import its neighbours."""
        try:
            module = self.module()
        except InputError:
            raise
        except (Exception, SystemExit) as error:
            raise InputError(f'"{self.source}" failed to import: {explain(error)}') from error
        if not hasattr(module, self.name):
            defined = [
                name
                for name, value in vars(module).items()
                if getattr(value, "__module__", None) == module.__name__
            ]
            raise InputError(f'"{self.source}" has no "{self.name}". {suggest(self.name, defined)}')
        return getattr(module, self.name)

    def files(self) -> tuple[Path, ...]:
        """Return its file, and the files near it that it imports, directly or not."""
        path, root = self._locate()
        return imported_files(path, root) if path else ()

    def _locate(self) -> tuple[Path | None, Path]:
        """Return its file, if it has one, and the folder that its imports start from."""
        if self.source.endswith(".py"):
            path = (self.folder / self.source).resolve()
            if not path.is_file():
                cure = suggest(path.name, sorted(p.name for p in path.parent.glob("*.py")))
                raise InputError(f'"{path}" does not exist. {cure}')
            return path, path.parent
        if beside := _module_files(self.folder, self.source.split(".")):
            return beside[-1], self.folder
        spec = importlib.util.find_spec(self.source)
        if spec is None:
            raise InputError(f'there is no module "{self.source}". A file\'s name ends in ".py".')
        if not (spec.origin or "").endswith(".py"):
            return None, self.folder
        path = Path(str(spec.origin))
        depth = self.source.count(".") + (path.name == "__init__.py")
        return path, path.parents[depth]

    def module(self) -> ModuleType:
        path, root = self._locate()
        if path is None or (root != self.folder and not self.source.endswith(".py")):
            return importlib.import_module(self.source)
        if str(root) in sys.path:
            sys.path.remove(str(root))
        sys.path.insert(0, str(root))
        digest = self._forget_edited(root)
        if not self.source.endswith(".py"):
            return importlib.import_module(self.source)
        name = f"fabcurve_user_{digest}"
        if name not in sys.modules:
            module = sys.modules[name] = ModuleType(name)
            module.__file__ = str(path)
            try:
                exec(compile(path.read_bytes(), str(path), "exec"), vars(module))
            except BaseException:
                del sys.modules[name]
                raise
        return sys.modules[name]

    def _forget_edited(self, root: Path) -> str:
        """Drop modules imported from other or older files: the fingerprint is not theirs."""
        files = self.files()
        content = b"".join(str(file).encode() + file.read_bytes() for file in files)
        digest = hashlib.sha256(content).hexdigest()[:16]
        for file in files:
            name = ".".join(file.relative_to(root).with_suffix("").parts).removesuffix(".__init__")
            if _imported.setdefault(name, digest) != digest:
                _imported[name] = digest
                sys.modules.pop(name, None)
                Path(importlib.util.cache_from_source(str(file))).unlink(missing_ok=True)
        importlib.invalidate_caches()
        return digest


def parse_code(text: str, folder: Path) -> Code:
    source, _, name = text.replace("\\", "/").rpartition(":")
    if not source or not name.strip().isidentifier():
        raise InputError(f'must be "file.py:name" or "module:name", not "{text}".')
    if not source.strip().endswith(".py"):
        return Code(source.strip(), name.strip(), folder.resolve())
    path = (folder / Path(source.strip()).expanduser()).resolve()
    code = Code(path.name, name.strip(), path.parent)
    code.files()
    return code


def imported_files(path: Path, root: Path) -> tuple[Path, ...]:
    """Return a file, and then the files under `root` that it imports, directly or not."""
    found = [path]
    for file in found:
        found += [other for other in _imports(file, root) if other not in found]
    return tuple(found)


def _imports(file: Path, root: Path) -> list[Path]:
    """Return the files under `root` that a file imports. Installed libraries are not the model."""
    try:
        tree = ast.parse(file.read_bytes())
    except (SyntaxError, ValueError):
        return []
    package = list(file.parent.relative_to(root).parts)
    names = []
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            names += [alias.name.split(".") for alias in node.names]
        elif isinstance(node, ast.ImportFrom):
            base = package[: len(package) + 1 - node.level] if node.level else []
            base = base + (node.module.split(".") if node.module else [])
            names += [[*base, alias.name] for alias in node.names]
    if root.name in ("site-packages", "dist-packages"):
        names = [parts for parts in names if parts[:1] == package[:1]]
    return list(dict.fromkeys(path for parts in names for path in _module_files(root, parts)))


def _module_files(root: Path, parts: list[str]) -> list[Path]:
    """Return the files that importing a dotted name would run, outermost first."""
    stems = [root.joinpath(*parts[:count]) for count in range(1, len(parts) + 1)]
    options = [path for stem in stems for path in (stem / "__init__.py", Path(f"{stem}.py"))]
    return [path for path in options if path.is_file()]
