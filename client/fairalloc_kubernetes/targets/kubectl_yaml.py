"""YAML that kubectl reads as it was meant."""

import re
from collections.abc import Iterable

import yaml

from fairalloc_kubernetes.targets.manifest import Manifest

# PyYAML quotes what it would misread itself, such as no and 010. Go's parser misreads these too.
_NOT_TEXT_IN_GO = re.compile(r"[yn]|[0-9][-.0-9e_]*|0[box][0-9a-f_]+", re.IGNORECASE)


class _Dumper(yaml.SafeDumper):
    def represent_text(self, text: str) -> yaml.ScalarNode:
        style = "'" if _NOT_TEXT_IN_GO.fullmatch(text) else None
        return self.represent_scalar("tag:yaml.org,2002:str", text, style)


_Dumper.add_representer(str, _Dumper.represent_text)


def kubectl_yaml(manifests: Iterable[Manifest]) -> str:
    return yaml.dump_all(manifests, Dumper=_Dumper, sort_keys=False)
