"""Tells a model's format from its content."""

import re

from mmcompile._frontends.source import Source, shown

_BY_FIRST_WORD = {
    "bayes": "uai",
    "markov": "uai",
    "probability": "bif",
    **dict.fromkeys(["format", "cpt", "factor"], "mm"),
    **dict.fromkeys(["net", "class", "node", "discrete", "continuous", "utility"], "net"),
    **dict.fromkeys(["potential", "temporal", "function", "instance"], "net"),
    "bnet": "dne",
    **dict.fromkeys(["belief", "diagnostic", "trouble"], "dsc"),
}
_FORMATS = "BIF, XMLBIF, UAI, Ergo, Hugin NET, GeNIe XDSL, Netica, DSC, libDAI or .mm"


def detect(source: Source) -> str:
    """One of bif, uai, ergo, fg, net, dne, dsc, mm and xml."""
    text = source.text
    first = re.match(r"(?>(?:\s++|(?:[#%]|//).*+|/\*(?s:.*?)\*/)*)(\w*)", text)
    assert first
    at, word = first.start(1), first[1].lower()
    if at == len(text):
        raise source.error(None, "the file is empty" + (", but for comments" if text.strip() else ""))
    if word[:1] == "c" and re.match(r"(?:\s++|[c#].*+)*+(?i:bayes|markov)\s++[0-9c#]", text):
        return "uai"  # after comment lines
    if word == "net" and re.compile(r"net\s++\w++\s*+\{", re.IGNORECASE).match(text, at):
        raise source.error(
            at, "this is GeNIe's old DSL format, which is not read; have GeNIe save it as .xdsl"
        )
    if word in _BY_FIRST_WORD:
        return _BY_FIRST_WORD[word]
    if word == "decision":  # a block in NET, and a bare statement in .mm
        is_block = re.compile(r"\w++(?:\s|%.*+|//.*+)++[^\s{}\"#]++(?:\s|%.*+|//.*+)*+\{").match(text, at)
        return "net" if is_block else "mm"
    if word in ("network", "variable"):
        return _bif_or_mm(text, at)
    if text[at] == "<":
        if re.search(r"<(?:!doctype\s+html|html|head|body)\b", text[at : at + 500], re.IGNORECASE):
            raise source.error(None, "this is an HTML web page, not a model; download the raw file")
        return "xml"
    if text.startswith("version https://git-lfs", at):
        raise source.error(None, "this is a Git LFS pointer, not the model; fetch it with 'git lfs pull'")
    if word.isdigit():
        return "ergo" if re.search(r"/\*\s*probabilities", text, re.IGNORECASE) else "fg"
    found = shown(text[at : at + 30].partition("\n")[0])
    raise source.error(at, f"this is not a model in {_FORMATS} format: it begins with {found}")


def _bif_or_mm(text: str, at: int) -> str:
    """Both begin with `network` or `variable`. Outside strings and comments, only BIF has these marks."""
    head = re.compile(r"(?:network\b[^{}]*+\{[^{}]*+\}\s*+)?variable\b[^{}\"#]*+\{\s*+type\s++discrete")
    if head.match(text, at):  # the usual BIF file, told cheaply
        return "bif"
    bare = re.sub(
        r'"(?:[^"\\\n]|\\.)*+"?|#.*+', lambda found: "_" * (found[0][0] == '"'), text[at : at + 2**16]
    )
    if re.search(r"\btype\s++discrete\b|\bprobability\s*+\(|//|/\*", bare, re.IGNORECASE):
        return "bif"
    return "bif" if "[" in bare else "mm"
