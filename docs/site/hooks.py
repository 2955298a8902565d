"""MkDocs hooks: the API page, equations as MathML, and copies of linked files from outside docs/."""

import html
import re
from pathlib import Path

from latex2mathml.converter import convert
from mkdocs.exceptions import PluginError
from mkdocs.structure.files import File

import fishopt

ROOT = Path(__file__).parents[2]
OUTSIDE = re.compile(r"\]\(\.\./([^)#]+)[^)]*\)")
MATHS = re.compile(r'<(div|span) class="arithmatex">\\[(\[](.*?)\\[)\]]</\1>', re.S)


def copy_of(path):
    """The suffix makes a browser show the file, where it would otherwise download it."""
    return f"source/{path}.txt"


def on_files(files, config):
    linked = {path for page in files.documentation_pages() for path in OUTSIDE.findall(page.content_string)}
    for path in sorted(linked):
        if not (ROOT / path).is_file():
            raise PluginError(f"A page links to ../{path}, which is not a file")
        files.append(File.generated(config, copy_of(path), abs_src_path=str(ROOT / path)))
    return files


def on_page_markdown(markdown, page, **_):
    if page.file.src_uri == "api.md":
        listed = re.findall(r"^::: fishopt\.(\w+)$", markdown, re.M)
        if odd := sorted(set(listed) ^ set(fishopt.__all__)):
            raise PluginError(f"docs/api.md and fishopt.__all__ differ in {', '.join(odd)}")
    return OUTSIDE.sub(lambda link: f"]({copy_of(link[1])})", markdown)


def on_page_content(content, **_):
    def mathml(found):
        tag, latex = found[1], html.unescape(found[2]).strip()
        maths = convert(latex, display="block" if tag == "div" else "inline")
        if unknown := re.search(r"\\[A-Za-z]+", maths):
            raise PluginError(f"{unknown[0]} can't be turned into MathML, in {latex}")
        return f'<{tag} class="maths">{maths}</{tag}>'

    return MATHS.sub(mathml, content)
