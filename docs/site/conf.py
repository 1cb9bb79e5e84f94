"""The manual as a site, built by `.ci/site`. The pages are read where they lie, so their links hold here too."""

import re
from pathlib import Path
from typing import Any

from contrario import __version__

ROOT = Path(__file__).parents[2]

project, release, copyright = "Contrario", __version__, "the Contrario contributors"
extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]
root_doc = "README"
include_patterns = ["README.md", "CONTRIBUTING.md", "docs/**"]
myst_enable_extensions = ["dollarmath"]
myst_heading_anchors = 4
suppress_warnings = ["misc.highlighting_failure"]  # Pygments does not know ImageJ's macros
default_role = "literal"
napoleon_custom_sections = ["Returns"]  # ours are prose, which napoleon would cut up as a list of types
autodoc_typehints = "description"
autodoc_typehints_description_target = "documented_params"
html_theme = "furo"
html_extra_path = ["index.html"]
html_copy_source = False


def _add_navigation(app: Any, name: str, source: list[str]) -> None:
    """Beneath a README go its folder's pages and its subfolders' READMEs, in the order of its table's links."""
    if name.rpartition("/")[2] != "README":
        return
    here = (ROOT / name).parent
    folder = here / "docs" if here == ROOT else here
    pages = [page for page in folder.glob("*.md") if page.stem != "README"] + list(folder.glob("*/README.md"))
    linked = [here / target for target in re.findall(r"^\| *\[[^]]*]\(([^)#]+)", source[0], re.MULTILINE)]
    last_link = {page: place for place, page in enumerate(linked)}
    pages.sort(key=lambda page: (last_link.get(page, len(linked)), page))
    entries = [page.relative_to(here).with_suffix("").as_posix() for page in pages]
    entries += ["docs/site/reference", "CONTRIBUTING"] * (here == ROOT)
    source[0] += "\n```{toctree}\n:hidden:\n\n" + "\n".join(entries) + "\n```\n"


def setup(app: Any) -> None:
    app.connect("source-read", _add_navigation)
