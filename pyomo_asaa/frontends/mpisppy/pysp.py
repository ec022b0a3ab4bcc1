"""A PySP reference model and scenario tree, as a scenario creator."""

import contextlib
import io
import os
import sys
import tempfile
import weakref
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from pyomo_asaa.errors import ModelError, suggestion, warn
from pyomo_asaa.frontends.mpisppy.templates import take_templates, variables_of
from pyomo_asaa.frontends.mpisppy.unlisted import planning_entries, unlisted_integer_plans
from pyomo_asaa.frontends.smps.text import TextFile
from pyomo_asaa.support.loading import variables_named

MODEL_FILE = "ReferenceModel.py"
TREE_FILES = ("ScenarioStructure.dat", "ScenarioStructure.py")

_DATA = (".dat", ".json", ".yaml")
_OWN_CHATTER = "Provided model has no objective"
_OLD_TREE_MODULES = tuple(
    f"{old}.scenariotree.tree_structure_model" for old in ("pyomo.pysp", "pysp")
)
_OTHER_OLD_IMPORTS = (
    " PySP is no longer part of Pyomo, and only its scenariotree.tree_structure_model is provided "
    "here. Drop the model's other imports from it, such as annotations."
)


class PyspTree:
    """Builds the scenarios with mpi-sppy's `PySPModel`.

    Attributes:
        names: The scenarios.
        title: A name for the problem.
    """

    def __init__(self, model: Any, tree: Any, data: Any) -> None:
        with contextlib.redirect_stdout(io.StringIO()):  # it greets on import
            from mpisppy.utils.pysp_model import PySPModel

        model, tree, data = (
            os.fspath(a) if isinstance(a, os.PathLike) else a for a in (model, tree, data)
        )
        _require_file(model, "model", (MODEL_FILE,), (".py",))
        tree = _tree_beside(model) if tree is None else tree
        _require_file(tree, "scenario tree", TREE_FILES, (".dat", ".py"))
        self.title = _title(model)
        copies = tempfile.TemporaryDirectory()
        weakref.finalize(self, copies.cleanup)
        readable = _in_readable_text(tree, data, Path(copies.name))
        try:
            with _old_tree_modules():
                self._pysp = PySPModel(model, *readable)
        except Exception as error:
            given = " and ".join(part for part in (model, tree) if isinstance(part, str))
            is_old = isinstance(error, ImportError) and "pysp" in str(error)
            raise ModelError(
                f"The PySP model could not be read{given and ' from '}{given}: {error!r}."
                f"{_OTHER_OLD_IMPORTS if is_old else ''}"
            ) from error
        weakref.finalize(self, self._pysp.close)  # which deletes what it took from an archive
        self.names: list[str] = list(self._pysp.all_scenario_names)
        self._templates = take_templates(self._pysp._pysp_scenario_tree.findRootNode())
        self._unlisted = self._unlisted_plans()

    def create(self, name: str) -> Any:
        """One scenario's model, with the first stage marked."""
        model = self._build(name)
        unlisted = variables_named(model, self._unlisted) if self._unlisted else {}
        added = [unlisted[name] for name in self._unlisted]
        model._mpisppy_node_list[0].nonant_ef_suppl_vardata_list += added
        return model

    def _build(self, name: str) -> Any:
        try:
            with _without_chatter():
                model = self._pysp.scenario_creator(name)
            root = model._mpisppy_node_list[0]
            root.nonant_vardata_list, root.nonant_ef_suppl_vardata_list = (
                list(variables_of(model, [t for t in self._templates if t.is_derived == derived]))
                for derived in (False, True)
            )
        except Exception as error:
            cause = error if isinstance(error, ModelError) else self._unknown_cost(name)
            cause = cause or f"{error!r}."
            raise ModelError(f"The PySP scenario {name!r} could not be built: {cause}") from error
        return model

    def _unknown_cost(self, name: str) -> str | None:
        """mpi-sppy's own error does not say which cost of the tree the model lacks."""
        with contextlib.suppress(Exception), _without_chatter():  # its own error then stands
            tree = self._pysp._pysp_scenario_tree
            factory = self._pysp._scenario_tree_instance_factory
            model = factory.construct_scenario_instance(name, tree)
            for label in (node._cost_variable[0] for node in tree.get_scenario(name).node_list):
                if model.find_component(label) is None:
                    known = (component.name for component in model.component_objects())
                    hint = suggestion(label, known)
                    return f"the tree names {label!r}, but the model has none.{hint}"
        return None

    def _unlisted_plans(self) -> list[str]:
        """Variables that the tree leaves out, but that are first-stage in all but name."""
        models = map(self._build, self.names)
        first = next(models)
        if len(first._mpisppy_node_list) > 1:
            return []
        plans = unlisted_integer_plans(first)
        for model in models if plans else ():
            found = planning_entries(model, [names for names, _ in plans])
            plans = [plan for plan, entries in zip(plans, found) if entries == plan[1]]
            if not plans:
                break
        return [name for names, _ in plans for name in names]


@contextlib.contextmanager
def _old_tree_modules() -> Iterator[None]:
    """For a while, let a model's import of PySP's tree builders find mpi-sppy's copy of them."""
    from mpisppy.utils.pysp_model import tree_structure_model

    lent = [name for name in _OLD_TREE_MODULES if name not in sys.modules]
    sys.modules.update(dict.fromkeys(lent, tree_structure_model))
    try:
        yield
    finally:
        for name in lent:
            sys.modules.pop(name, None)


@contextlib.contextmanager
def _without_chatter() -> Iterator[None]:
    """Pass on what the user's model prints, but not mpi-sppy's remark on each scenario."""
    printed = io.StringIO()
    try:
        with contextlib.redirect_stdout(printed):
            yield
    finally:
        lines = printed.getvalue().splitlines(keepends=True)
        sys.stdout.writelines(line for line in lines if not line.startswith(_OWN_CHATTER))


def _in_readable_text(tree: Any, data: Any, spare: Path) -> tuple[Any, Any]:
    """The tree and the data's folder, or copies if Pyomo cannot decode a file as it was saved."""
    file = Path(tree).expanduser() if isinstance(tree, str) else None
    file = file / TREE_FILES[0] if file is not None and file.is_dir() else file
    folder = Path(data).expanduser() if isinstance(data, str) else file and file.parent
    if file is not None and file.suffix == ".dat" and file.is_file() and not _is_readable(file):
        tree, data = str(_readable_copy(file, spare)), str(folder) if data is None else data
    files = [path for path in folder.glob("*") if path.suffix in _DATA] if folder else []
    if not all(_is_readable(path) for path in files if path != file):
        data = str(spare)
        for path in files:
            _readable_copy(path, spare)
    return tree, data


def _is_readable(path: Path) -> bool:
    """Pyomo opens a file in the system's encoding, and takes a byte-order mark for text."""
    try:
        return not path.read_text().startswith(("\ufeff", "\xef\xbb\xbf", "\xff\xfe"))
    except (UnicodeError, OSError) as error:
        return isinstance(error, OSError)  # which is reported if the file is needed


def _readable_copy(path: Path, folder: Path) -> Path:
    file = TextFile(path, None)
    (folder / path.name).write_text(file.text(), errors="replace")
    for note in file.notes:
        warn(note.replace("give the encoding", "save it as UTF-8"))
    return folder / path.name


def _require_file(
    given: Any, what: str, defaults: tuple[str, ...], suffixes: tuple[str, ...]
) -> None:
    """Objects, and places within archives, are left to mpi-sppy."""
    if not isinstance(given, str):
        return
    path = Path(given).expanduser()
    if path.is_dir() and not any((path / name).is_file() for name in defaults):
        raise ModelError(f"The folder {given} holds no {defaults[0]}. Name the {what}'s file.")
    if not path.exists() and "," not in given:
        raise ModelError(f"There is no PySP {what} {given}.")
    is_archive = bool({".zip", ".tar", ".tgz", ".gz", ".bz2"}.intersection(path.suffixes))
    if path.is_file() and path.suffix not in suffixes and not is_archive:
        raise ModelError(f"The PySP {what} must be a {' or '.join(suffixes)} file, not {given}.")


def _tree_beside(model: Any) -> str | None:
    """The model's folder, if it holds a tree. Otherwise the model's own file must give one."""
    if not isinstance(model, str):
        return None
    path = Path(model).expanduser()
    folder = path if path.is_dir() else path.parent
    if any((folder / name).is_file() for name in TREE_FILES):
        return str(folder)
    file = path / MODEL_FILE if path.is_dir() else path
    if file.is_file() and file.suffix == ".py" and b"pysp_" not in file.read_bytes():
        raise ModelError(
            f"No scenario tree was given for the PySP model {file}, and there is no "
            f"{TREE_FILES[0]} beside it. Give the tree's file or folder after the model. "
            "(An mpi-sppy module goes after --module, or to from_module.)"
        )
    return None


def _title(model: Any) -> str:
    if not isinstance(model, str):
        return ""
    path = Path(model).resolve()
    return path.parent.name if path.name == MODEL_FILE else path.stem
