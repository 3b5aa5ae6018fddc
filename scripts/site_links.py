"""A hook for MkDocs. Pages link to files beside docs/, so the site gets a copy of each."""

import re
from pathlib import Path
from typing import Any

from mkdocs.structure.files import File

_ROOT = Path(__file__).parent.parent
_COPIES = "repository"
# Only the pages at the top of docs/ link outside it.
_OUTSIDE = re.compile(r"\]\(\.\./([^)#]+)")


def on_files(files: Any, config: Any) -> Any:
    pages = (page.read_text("utf-8") for page in (_ROOT / "docs").glob("*.md"))
    for path in sorted({path for text in pages for path in _OUTSIDE.findall(text)}):
        copy = File(f"{_COPIES}/{path}", None, config.site_dir, config.use_directory_urls)
        copy.content_bytes = (_ROOT / path).read_bytes()
        files.append(copy)
    return files


def on_page_markdown(markdown: str, page: Any, **_: Any) -> str:
    return markdown if "/" in page.file.src_uri else _OUTSIDE.sub(rf"]({_COPIES}/\1", markdown)
