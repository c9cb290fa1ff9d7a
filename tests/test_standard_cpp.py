"""The native code is standard C++, but for one header."""

import re
from pathlib import Path

NATIVE = Path(__file__).parents[1] / "mmcompile" / "_native"
NOT_CODE = re.compile(r'//.*|"(?:\\.|[^"\\\n])*"')
PARTICULAR = {
    "a name of the compiler's own": r"\b(?:__\w+|_[A-Z]\w*|_mm\w*|asm)\b",
    "a system's header": r"#include <(?!pybind11/|numpy/)[^>]*\.h>",
    "a pragma": r"#pragma (?!once)",
    "a condition that platform.h does not define": r"#(?:if|elif)(?!def MM_)",
    "a type whose width differs": r"\b(?:long(?! long)(?<!long long)|wchar_t|(?<!::)ssize_t|\d+[uU]?[lL])\b",
    "a name that some systems lack": r"\b(?:aligned_alloc|posix_memalign|alloca|M_[A-Z0-9_]+|chars_format)\b",
    "a call that loses flags on some systems": r"\bfe(?:get|set)env\b",
    "a function that reads the locale": r"\b(?:strtod|stod|atof)\b",
}


def test_only_one_header_knows_the_compiler_processor_and_system():
    sources = [path for path in NATIVE.rglob("*") if path.suffix in (".h", ".cpp")]
    assert len(sources) > 50
    found = [
        f"{path.relative_to(NATIVE)}: {match[0]} is {what}"
        for path in sources
        if path.name != "platform.h"
        for what, pattern in PARTICULAR.items()
        for match in re.finditer(pattern, NOT_CODE.sub("", path.read_text(encoding="utf-8")))
    ]
    assert found == []
