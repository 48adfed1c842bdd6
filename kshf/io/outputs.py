"""Lists each command's output files, so that it never overwrites a file it did not write.

A command replaces or deletes a file only if its content matches that name's signature, a regex.
"""

import glob
import os
import re
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path

from kshf.errors import KshfError

_PEEK_BYTES = 1 << 16

_PAGE = rb"\A<!doctype html>.*<footer>kshf \S+ is research software"
# Recognises kshf's own SVG figures: unlike other programs', they name no date or creator.
_FIGURE = rb"\A<\?xml.{,700}<cc:Work>\s*<dc:format>image/svg\+xml</dc:format>\s*</cc:Work>"
_SCORE_FIGURES = (
    "roc confusion calibration precision_recall decision_curve subgroups agreement bland_altman"
)

# Each command's output files, as {glob pattern: regex that the content of kshf's own file matches}.
# {name} is the output file that the user named, and {stem} is that name without its suffix.
PREDICT = {
    "{name}": rb"\Arecording,predicted,[^\n]*status,flags\r?\n",
    "{stem}.subjects.csv": rb"\Asubject,(visit,)?predicted,[^\n]*status,recordings,flags\r?\n",
    "{stem}.subgroups.csv": rb"\Acolumn,subgroup,count,",
    "{stem}.validation.html": _PAGE,
    "{stem}.validation.json": rb'\A\{\s+"format_version": .*"target_sensitivity": ',
    **{f"{{stem}}.figures/{name}.svg": _FIGURE for name in _SCORE_FIGURES.split()},
}
FEATURES = {
    "{name}": rb"\Arecording,subject,label,sample,",
    "{stem}.statistics.csv": rb'\Afeature,"?mean_[^\n]*,shapiro_p,test,p,',
    "{stem}.pairs.csv": rb"\Afeature,before,after,variation_percent,",
    "{stem}.plots.svg": _FIGURE,
}
EXPORT = {
    "{name}": rb"\A\x08.*\x0eformat_version\x12.*\x0dpreprocessing\x12",
    "{stem}.test_vectors.npz": rb"\APK.*waveform_0\.npy.*recording_0\.npy",
}
# Only model.json is listed: the weight files in its folder are known by the checksums it holds.
RECALIBRATE = {"model.json": rb'\A\{\s+"format_version": \d+,\s+"copied_files": '}
SOUNDS = {"report.sounds/[0-9]*.js": rb"\Adocument\.currentScript\.dataset\.sound = "}
CHECK = {
    "report.html": _PAGE,
    "recordings.csv": rb"\A(\xef\xbb\xbf)?recording\W+subject\W+label\W+duration_s\W+sample_rate\W",
    "beats.csv": rb"\A(\xef\xbb\xbf)?recording\W+time_s\W*\n",
    **SOUNDS,
}
AUDIT = {
    "report.html": _PAGE,
    "audit.json": rb'\A\{\s+"format_version": .*"permuted_aucs": ',
    "figures/permutations.svg": _FIGURE,
}
LEARNING_CURVES = {
    "learning_curve.csv": rb"\Acurve,name,train_share,training_subjects,",
    "figures/learning_curve_[0-9]*.svg": _FIGURE,
}
COMPARE = {
    "report.html": _PAGE,
    "comparison.csv": rb"\Ablock,name,level,model,data,protocol,",
    "paired_tests.csv": rb"\Afirst,second,[^\n]*,block,caveats\r?\n",
    "comparison.tex": rb"\A\\begin\{table\}\s+\\centering\\footnotesize\s+\\caption\{Block \d",
    **LEARNING_CURVES,
    "figures/block[0-9]*_*.svg": _FIGURE,
}


@dataclass(frozen=True)
class CommandOutputFiles:
    """The files that a command writes in ``folder``. ``name`` is the user's output file, if any."""

    signatures: Mapping[str, bytes]
    folder: Path
    name: str = ""

    def check(self, inputs: Iterable[object] = ()) -> None:
        """Raise if the command would overwrite an input, or a file that it did not write."""
        read = [path for given in inputs if (path := Path(str(given)).expanduser()).is_file()]
        for path, is_own in self._existing():
            if path.exists() and any(map(path.samefile, read)):
                raise KshfError(
                    f"the output would overwrite {path}, which is also an input; "
                    "choose another output"
                )
            if not is_own:
                raise KshfError(
                    f"the output would overwrite {path}, which holds something else; "
                    "move it, or choose another output"
                )

    def remove_earlier(self) -> None:
        """Delete an earlier run's output files, except the main one, which is overwritten later."""
        for path, is_own in self._existing():
            if is_own and path != self.folder / self.name:
                path.unlink()
                parent = path.parent
                if parent != self.folder and not parent.is_symlink() and not any(parent.iterdir()):
                    parent.rmdir()

    def _existing(self) -> Iterator[tuple[Path, bool]]:
        names = {"name": glob.escape(self.name), "stem": glob.escape(Path(self.name).stem)}
        for pattern, signature in self.signatures.items():
            # glob.glob ignores case if the file system does, and lists broken links.
            for name in sorted(glob.glob(pattern.format(**names), root_dir=self.folder)):  # noqa: PTH207
                yield (path := self.folder / name), _matches(path, signature)


def explanation_files(predictions: Path | None) -> CommandOutputFiles:
    """Describe the SVGs that ``predict --explain`` writes, as in ``predictions.explained/``."""
    folder = (predictions or Path("predictions")).with_suffix(".explained")
    return CommandOutputFiles({"[0-9][0-9][0-9][0-9]*_*.svg": _FIGURE}, folder)


def _matches(path: Path, signature: bytes) -> bool:
    """Return whether a file is safe to overwrite: it is empty, or looks like kshf's output."""
    if not path.is_file():
        return False
    with path.open("rb") as file:
        start = file.read(_PEEK_BYTES)
        file.seek(max(len(start), file.seek(0, os.SEEK_END) - _PEEK_BYTES))
        return not start or bool(re.search(signature, start + file.read(), re.DOTALL))
