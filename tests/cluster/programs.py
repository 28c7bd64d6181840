"""Builds the control plane's programs from the Go modules in modules/, once for each set of pins.

`python -m tests.cluster.programs` builds them all, and prints where they are.
"""

import fcntl
import hashlib
import os
import re
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

MODULES = Path(__file__).parent / "modules"
KUEUE_MODULE = "sigs.k8s.io/kueue"


def built(module):
    """The folder with the programs of a module, "kubernetes" or "kueue"."""
    source = MODULES / module
    pins = (source / "go.mod").read_text() + (source / "go.sum").read_text()
    flags = linker_flags(pins)
    digest = hashlib.sha256((pins + flags).encode()).hexdigest()[:16]
    cache = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "fairalloc"
    folder = cache / f"{module}-{digest}"
    cache.mkdir(parents=True, exist_ok=True)
    with folder.with_suffix(".lock").open("w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)  # a second build waits for the first
        if not folder.exists():
            with tempfile.TemporaryDirectory(dir=cache) as scratch:
                unfinished = Path(scratch) / module
                build(source, flags, unfinished)
                unfinished.rename(folder)
    return folder


def linker_flags(pins):
    """Kubernetes learns its version from the linker, and Kueue refuses a server without one."""
    pinned = re.search(r"^\s*k8s\.io/kubernetes (v\S+)", pins, re.MULTILINE)
    return "-s -w" + (f" -X k8s.io/component-base/version.gitVersion={pinned[1]}" if pinned else "")


def build(source, flags, folder):
    if not shutil.which("go"):
        version = re.search(r"^go (\S+)", (source / "go.mod").read_text(), re.MULTILINE)[1]
        raise FileNotFoundError(
            f"The cluster tests need Go {version} or later to build Kubernetes, "
            "and there is no `go` on the PATH. `make test` runs without it."
        )
    print(f"Building {source.name}. The first time takes several minutes.", file=sys.stderr)
    go(source, "build", "-ldflags", flags, "-o", f"{folder}/", "tool")
    if source.name == "kueue":
        module = Path(go(source, "list", "-m", "-f", "{{.Dir}}", KUEUE_MODULE))
        components = module / "config/components"
        (folder / "crds").mkdir()
        for definition in components.glob("crd/bases/*.yaml"):
            shutil.copyfile(definition, folder / "crds" / definition.name)
        shutil.copyfile(components / "webhook/manifests.yaml", folder / "webhooks.yaml")
    else:
        (folder / "server").rename(folder / "etcd")


def go(source, *arguments):
    environment = os.environ | {"CGO_ENABLED": "0", "GOWORK": "off"}
    output = subprocess.check_output(["go", *arguments], cwd=source, env=environment, text=True)
    return output.strip()


if __name__ == "__main__":
    try:
        for module in sorted(MODULES.iterdir()):
            print(built(module.name))
    except (FileNotFoundError, subprocess.CalledProcessError) as error:
        sys.exit(str(error))
