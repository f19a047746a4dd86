"""A hatchling build hook, which puts each model's generated module into the wheel."""

import shutil
import tempfile
from pathlib import Path
from typing import Any

from hatchling.builders.hooks.plugin.interface import BuildHookInterface
from hatchling.plugin import hookimpl

from ..compiler.header import Options, is_generated
from ..problems import Problem, TranspileError
from .project import Project, models_in, options_for


class TranspileHook(BuildHookInterface):  # type: ignore[type-arg]
    PLUGIN_NAME = "fuzzy-transpile"

    def initialize(self, version: str, build_data: dict[str, Any]) -> None:
        # Imported here, since hatchling loads this module for every project that it builds.
        from ..compiler.pipeline import generate, output_path
        from . import build

        self._scratch = tempfile.mkdtemp(prefix="fuzzy-transpile-")
        if self.target_name != "wheel":
            return
        try:
            for index, model in enumerate(self._models()):
                generated, output = generate(model, options_for(model, Options())), output_path(model)
                for warning in generated.warnings:
                    self.app.display_warning(str(warning))
                if version == "editable" or (output.exists() and not is_generated(output)):
                    # An editable install imports from the source tree. Writing also refuses a file that is not ours.
                    build.write(model, output, generated.text.code)
                else:
                    copy = Path(self._scratch, f"{index}.py")
                    copy.write_bytes(generated.text.code.encode())
                    inside = str(output.absolute().relative_to(Path(self.root).resolve()))
                    build_data["force_include"][str(copy)] = self.build_config.get_distribution_path(inside)
        except TranspileError as error:
            shutil.rmtree(self._scratch)
            self.app.abort(str(error))

    def finalize(self, version: str, build_data: dict[str, Any], artifact_path: str) -> None:
        shutil.rmtree(self._scratch)

    def _models(self) -> list[Path]:
        project = Project.around(Path(self.root))
        if not (models := models_in([Path(each).resolve() for each in project.listed()])):
            remedy = 'List them under [tool.fuzzy-transpile], as in: paths = ["src/lab/model.py"]'
            raise TranspileError(Problem(str(Path(self.root, "pyproject.toml")), "names no models", remedy))
        return models


@hookimpl
def hatch_register_build_hook() -> type[TranspileHook]:
    return TranspileHook
