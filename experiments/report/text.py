"""A label is text that may hold $math$. Here it becomes plain text, Markdown or LaTeX."""

import re
import unicodedata

from matplotlib.mathtext import MathTextParser

MATH = re.compile(r"((?<!\\)\$.+?(?<!\\)\$)")
DOLLAR = re.compile(r"(?<!\\)\$")
SMALL_GREEK = "alpha beta gamma delta epsilon zeta eta theta iota kappa lambda mu nu xi pi rho"
SMALL_GREEK += " sigma tau upsilon phi chi psi omega"
CAPITAL_GREEK = "Gamma Delta Theta Lambda Xi Pi Sigma Upsilon Phi Psi Omega"
# The other Greek capitals are set as the Latin letters that they look like.
LATIN_TWINS = "Alpha:A Beta:B Epsilon:E Zeta:Z Eta:H Iota:I Kappa:K Mu:M Nu:N Omicron:O Rho:P"
LATIN_TWINS += " Tau:T Chi:X omicron:o"


def _look_up_greek(name: str) -> str:
    size = "SMALL" if name.islower() else "CAPITAL"
    return unicodedata.lookup(f"GREEK {size} LETTER {name.upper().replace('LAMBDA', 'LAMDA')}")


SYMBOLS = {
    **{_look_up_greek(name): rf"\{name}" for name in f"{SMALL_GREEK} {CAPITAL_GREEK}".split()},
    **{_look_up_greek(pair[:-2]): rf"\mathrm{{{pair[-1]}}}" for pair in LATIN_TWINS.split()},
    **{"±": r"\pm", "≤": r"\leq", "≥": r"\geq", "≠": r"\neq", "≈": r"\approx", "∞": r"\infty"},
    **{"→": r"\to", "·": r"\cdot", "‖": r"\|", "√": r"\surd", "°": r"{}^\circ", "†": r"\dagger"},
    "‡": r"\ddagger",
    "\N{SCRIPT SMALL L}": r"\ell",
    "\N{MULTIPLICATION SIGN}": r"\times",
    "\N{MINUS SIGN}": "-",
    **{sign: sign for sign in "<>|"},
}
ESCAPES = {
    **{sign: f"\\{sign}" for sign in "_%&#${}"},
    **{sign: f"{{{sign}}}" for sign in "[]*"},  # after \\ they would be read as its options
    **{"\\": r"\textbackslash{}", "^": r"\textasciicircum{}", "~": r"\textasciitilde{}"},
    **{"ß": r"\ss{}", "ø": r"\o{}", "Ø": r"\O{}", "æ": r"\ae{}", "Æ": r"\AE{}", "œ": r"\oe{}"},
    **{"ł": r"\l{}", "Ł": r"\L{}", "\N{EN DASH}": "--", "—": "---", "“": "``", "”": "'" * 2},
    "\N{LEFT SINGLE QUOTATION MARK}": "`",
    "\N{RIGHT SINGLE QUOTATION MARK}": "'",
    "\N{FRACTION SLASH}": "/",
}
# Unicode's combining marks, and LaTeX's commands for them
MARKS = "\u0300\u0301\u0302\u0303\u0304\u0306\u0307\u0308\u030a\u030b\u030c\u0327"
ACCENTS = dict(zip(MARKS, "`'^~=u.\"rHvc", strict=True))
# Matplotlib knows commands that LaTeX has only with a package. These stand in where it is absent.
STAND_INS = {
    **dict.fromkeys(["mathbb", "mathfrak", "boldsymbol", "mathbfit"], r"[1]{{\mathbf{#1}}}"),
    **dict.fromkeys(["operatorname", "mathdefault", "mathregular"], r"[1]{{\mathrm{#1}}}"),
    **{"mathscr": r"{\mathcal}", "text": r"[1]{{\textrm{#1}}}", "dfrac": r"{\frac}"},
}
ALWAYS_DEFINED = {symbol.lstrip("\\") for symbol in SYMBOLS.values()}


def mend_label(label: object) -> str:
    """Put a label on one line, and escape its dollar signs unless they enclose valid math."""
    text = re.sub(r"[\t\r\n]+", " ", str(label))
    if not DOLLAR.search(text):
        return text
    try:
        MathTextParser("path").parse(text)
        is_math = len(DOLLAR.findall(text)) == 2 * len(MATH.findall(text))
    except ValueError:
        is_math = False
    return text if is_math else DOLLAR.sub(r"\\$", text)


def strip_math(label: str) -> str:
    """A label as plain text."""
    pieces = MATH.split(label.replace("L$_1$", "L1"))
    pieces[::2] = [text.replace(r"\$", "$") for text in pieces[::2]]
    formulas = (math.replace(r"\ell_", "l").replace("L_1", "L1") for math in pieces[1::2])
    pieces[1::2] = [re.sub(r"\\(math[a-z]+|text)(?=\{)|[${}\\]", "", math) for math in formulas]
    return "".join(pieces)


def escape_markdown(text: str) -> str:
    """Put text on one line, and escape what would end a cell or begin a tag, link or emphasis."""
    return re.sub(
        r"[|*`\\]|<(?=[A-Za-z/!?])|\](?=\()|(?<![\w)])_", r"\\\g<0>", " ".join(text.splitlines())
    )


def to_latex(label: str) -> str:
    """A label in ASCII for pdfLaTeX with no package. Math stays math, and all else is text."""
    pieces = MATH.split(label)
    pieces[::2] = [
        "".join(map(_set_text, _compose(text.replace(r"\$", "$")))) for text in pieces[::2]
    ]
    formulas = (re.sub(r"(?<!\\)[%#&]", r"\\\g<0>", math) for math in pieces[1::2])
    pieces[1::2] = ["".join(map(_set_math, _compose(math))) for math in formulas]
    return "".join(pieces)


def provide_commands(labels: list[str]) -> list[str]:
    """Return a ``providecommand`` fallback for each command that these labels' math may lack."""
    math = "".join(formula for label in labels for formula in MATH.findall(label))
    names = sorted(set(re.findall(r"\\([A-Za-z]+)", math)) - ALWAYS_DEFINED)
    stand_ins = {name: STAND_INS.get(name, rf"{{\mathrm{{{name}}}}}") for name in names}
    return [rf"\providecommand{{\{name}}}{body}" for name, body in stand_ins.items()]


def _compose(text: str) -> str:
    return unicodedata.normalize("NFC", text)


def _set_math(letter: str) -> str:
    if letter.isascii():
        return letter
    return f"{{{SYMBOLS[letter]}}}" if letter in SYMBOLS else rf"{{\mbox{{{_set_text(letter)}}}}}"


def _set_text(letter: str) -> str:
    """One character. What pdfLaTeX has no glyph for is shown by its Unicode number."""
    if letter in SYMBOLS:
        return f"${SYMBOLS[letter]}$"
    if letter in ESCAPES or (letter.isascii() and letter.isprintable()):
        return ESCAPES.get(letter, letter)
    base, *marks = list(unicodedata.normalize("NFD", letter))
    if base.isascii() and marks and all(mark in ACCENTS for mark in marks):
        for mark in marks:
            base = rf"\{ACCENTS[mark]}{{{base}}}"
        return base
    if (plain := unicodedata.normalize("NFKC", letter)) != letter:  # such as ² or a ligature
        text = "".join(map(_set_text, plain))
        place = {"<super>": "^", "<sub>": "_"}.get(unicodedata.decomposition(letter).split()[0])
        return rf"${{}}{place}{{\mbox{{\tiny {text}}}}}$" if place else text
    return " " if letter.isspace() else f"{{[}}U+{ord(letter):04X}{{]}}"
