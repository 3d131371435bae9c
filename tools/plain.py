"""Turn an executed MyST notebook into one that any Jupyter shows cleanly."""

import ast
import copy
import re

from nbformat import NotebookNode
from nbformat.v4 import new_code_cell, new_markdown_cell

from ruinlab.companion._text import HIDDEN
from tools.execute import code_cells
from tools.labels import citation, reference_list

NOTICE = (
    "*This notebook comes from the book “The Ruin of an Insurer”, and needs the `ruinlab` package "
    "with its `notebook` extra. The numbers in the prose are from the book's own run; figures and "
    "tables change when you run it. Click a folded cell to see its code.*"
)
_FENCED = re.compile(
    r"^(?P<indent> *)(?P<fence>`{3,}|:{3,})(?:\{(?P<name>[\w:-]+)\})?(?P<title>[^\n]*)\n"
    r"(?P<body>.*?)^ *(?P=fence)[`:]*[ \t]*$",
    re.MULTILINE | re.DOTALL,
)
_ROLE = re.compile(r"\{(?P<role>[a-z][\w:-]*)\}`(?P<target>[^`]+)`")
_DISPLAY = re.compile(r"\$\$(?P<tex>.+?)\$\$(?:[ \t]*\((?P<label>[\w:.-]+)\))?", re.DOTALL)
_FOLDED = {"hide-input", "hide-cell", "remove-input", "remove-cell"}


class _Prose:
    """Rewrites MyST as the Markdown that Jupyter knows, and notes the works cited."""

    def __init__(self, labels: dict[str, str], quoted: dict[str, str]) -> None:
        self.labels = labels
        self.quoted = quoted
        self.cited: set[str] = set()

    def blocks(self, text: str) -> str:
        parts, position = [], 0
        for found in _FENCED.finditer(text):
            parts.append(self.running_text(text[position : found.start()]))
            parts.append(f"\n{self._directive(found)}\n" if found["name"] else found[0])
            position = found.end()
        parts.append(self.running_text(text[position:]))
        return re.sub(r"\n{3,}", "\n\n", "".join(parts)).strip()

    def running_text(self, text: str) -> str:
        text = re.sub(r"^(\([\w:.-]+\)=|%.*)$\n?", "", text, flags=re.MULTILINE)
        text = re.sub(r"^(.+)\n: ", r"**\1**: ", text, flags=re.MULTILINE)  # a definition list
        text = _DISPLAY.sub(lambda found: self._equation(found["tex"], found["label"]), text)
        return _ROLE.sub(self._role, text)

    def _equation(self, tex: str, label: str | None) -> str:
        # On one line, or Jupyter would read a quotation's ">" as part of the formula.
        tag = rf" \tag{{{self.labels[label].strip('()')}}}" if label else ""
        return f"$$ {' '.join(tex.split())}{tag} $$"

    def _directive(self, found: re.Match[str]) -> str:
        name, title = found["name"], self.running_text(found["title"].strip())
        head = re.match(r"(?: *:[\w-]+:.*\n)*", found["body"])[0]
        label = dict(re.findall(r":([\w-]+): *(.*)", head)).get("label")
        body = re.sub(rf"(?m)^{found['indent']}", "", found["body"][len(head) :])
        kind = name.removeprefix("prf:")
        if name == "math":
            return self._equation(body, label)
        if name in ("code", "code-block"):
            return f"```{title}\n{body}```"
        if name in ("admonition", "dropdown", "table"):
            return f"**{title}**\n\n{self.blocks(body)}"
        if name in ("solution-start", "solution-end"):
            return "**Solution**" if name == "solution-start" else ""
        if name == "exercise":
            return f"### {self.labels.get(label, 'Exercise')}. {title}\n\n{self.blocks(body)}"
        if name.startswith("prf:"):
            heading = self.labels.get(label, kind.capitalize()) + (f" ({title})" if title else "")
        elif name in ("note", "tip", "hint", "important", "warning", "caution"):
            heading, body = name.capitalize(), f"{title}\n{body}"
        else:
            raise ValueError(f"{{{name}}} has no plain form: avoid it, or add it to tools/plain.py")
        lines = f"**{heading}**\n\n{self.blocks(body)}".splitlines()
        return "\n".join(f"> {line}".rstrip() for line in lines)

    def _role(self, found: re.Match[str]) -> str:
        role, target = found["role"], " ".join(found["target"].split())
        own_words = re.fullmatch(r"(.+?) *<(.+)>", target)
        if role == "glue:text":
            return self.quoted[target]
        if role.startswith("cite"):
            keys = [key.strip() for key in re.sub(r"\{.*?\}", "", target).split(",")]
            self.cited.update(keys)
            return citation(keys, role.partition(":")[2])
        if role in ("ref", "numref", "eq", "prf:ref", "doc"):
            if not own_words:
                return self.labels.get(target.rpartition("/")[2], target)
            number = self.labels.get(own_words[2], "").rpartition(" ")[2]
            return own_words[1].replace("%s", number).replace("{number}", number)
        if role.removeprefix("py:") in ("func", "class", "meth", "attr", "mod", "obj", "exc"):
            name = target.rpartition(".")[2] if target.startswith("~") else target
            return f"`{own_words[1] if own_words else name}`"
        if role == "math":
            return f"${target}$"
        raise ValueError(f"{found[0]} has no plain form: avoid it, or add it to tools/plain.py")


def quoted_values(notebook: NotebookNode) -> dict[str, str]:
    """Return the text that each call of ``quote`` stored."""
    return {
        output.metadata["scrapbook"]["name"]: ast.literal_eval(output.data[HIDDEN + "text/plain"])
        for cell in code_cells(notebook)
        for output in cell.outputs
        if "scrapbook" in output.get("metadata", {})
    }


def plain_notebook(
    notebook: NotebookNode, labels: dict[str, str], *, solutions: bool = True
) -> NotebookNode:
    """Fill in the numbers, and write citations, references and directives as text."""
    prose = _Prose(labels, quoted_values(notebook))
    plain = copy.deepcopy(notebook)
    cells = []
    for cell in plain.cells if solutions else _without_solutions(plain.cells):
        if cell.cell_type == "code":
            cells += _code_and_caption(cell, prose)
        elif text := prose.blocks(cell.source):
            cells.append(new_markdown_cell(text))
    cells.insert(1, new_markdown_cell(NOTICE))
    if prose.cited:
        cells.append(new_markdown_cell(f"## References\n\n{reference_list(sorted(prose.cited))}"))
    for index, cell in enumerate(cells):
        cell.id = f"cell-{index}"
    plain.cells = cells
    plain.metadata.pop("jupytext", None)
    return plain


def _code_and_caption(cell: NotebookNode, prose: _Prose) -> list[NotebookNode]:
    tags = set(cell.metadata.get("tags", []))
    options = cell.metadata.get("mystnb", {})
    cell.metadata = {"tags": ["parameters"]} if "parameters" in tags else {}
    if tags & _FOLDED and "parameters" not in tags:
        cell.metadata["jupyter"] = {"source_hidden": True}
    cell.outputs = [out for out in cell.outputs if "scrapbook" not in out.get("metadata", {})]
    for output in cell.outputs:
        data = output.get("data", {})
        if "image/png" in data:
            data.pop("image/svg+xml", None)  # Jupyter does not show SVG until it is trusted
        if "text/markdown" in data:
            data["text/markdown"] = prose.running_text(data["text/markdown"])
    figure = options.get("figure")
    if not figure:
        return [cell]
    number = prose.labels.get(figure.get("name"), "Figure")
    caption = prose.running_text(figure.get("caption", ""))
    return [cell, new_markdown_cell(f"**{number}.** {caption}")]


def _without_solutions(cells: list[NotebookNode]) -> list[NotebookNode]:
    """Put an empty cell in place of all between each solution's start and its end."""
    kept, inside = [], False
    for cell in cells:
        if cell.cell_type == "code":
            kept += [] if inside else [cell]
            continue
        edge = r"^[`:]{3,}\{solution-(start|end)\}.*\n(?::\w.*\n|\n)*[`:]{3,}[ \t]*$"
        for index, piece in enumerate(re.split(edge, cell.source, flags=re.MULTILINE)):
            if index % 2:
                inside = piece == "start"
                kept += [new_code_cell("# Your solution")] if inside else []
            elif not inside:
                kept.append(new_markdown_cell(piece))
    return kept
