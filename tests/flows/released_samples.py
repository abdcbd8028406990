"""The first release's samples as a workspace for a run, and how a run on them differs from what that release gave."""

import os

import answers
from comparing import differences
from small_fleet import configure


def released_samples(root):
    """Put the samples in the inbox, oldest first by name."""
    for seconds, path in enumerate(sorted((answers.copy_samples(root, "inbox") / "inbox").iterdir()), 1_600_000_000):
        os.utime(path, (seconds, seconds))
    configure(root, "")
    return root


def differences_from_release(command, report, root):
    """The samples end in different years, which the release did not remark on. Nor did it on older findings."""
    stale = [line for line in report["attention"] if "behind the fleet's newest reading" in line]
    assert [line.partition(":")[0] for line in stale] == ["G337", "G388", "S13"]
    older = [line for line in report["attention"] if line.startswith("G388: ") and line not in stale]
    assert ["spikes" in line for line in older] == [True]
    attention = [line for line in report["attention"] if line not in (*stale, *older)]
    released = answers.released()[command]
    released["json"]["files"].sort(key=lambda file: file["file"])  # the demo copied them in the file system's order
    return list(differences(released, answers.of_run(report | {"attention": attention}, root)))
