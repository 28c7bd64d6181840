"""Files that 0.1's command read correctly, given to it and to today's."""

import json
import subprocess

import pytest

TENANTS = "name,cpu,memory\nweb,1,1Gi\nci,2,3Gi\n"


@pytest.mark.parametrize("name", ['"#ops"', "Total Energies"])
@pytest.mark.parametrize("demand", ["1,5Gi", "3,4Gi"], ids=["its own", "the sum of the others"])
def test_a_tenant_that_looks_like_a_comment_or_a_total_is_read(programs, tmp_path, name, demand):
    sheet = tmp_path / "tenants.csv"
    sheet.write_text(f"{TENANTS}{name},{demand}\n")

    def allocate(release):
        scripts, env = programs(release)
        flags = "--capacity", "cpu=9,memory=18Gi", "--output", "json"
        command = [scripts / "fairalloc", "allocate", sheet, *flags]
        done = subprocess.run(command, env=env, capture_output=True, text=True)
        assert done.returncode == 0, done.stderr
        grants = json.loads(done.stdout)["allocation"]["grants"]
        return {grant["agent"]: grant["tasks"] for grant in grants}, done.stderr

    (then, _), (now, warnings) = allocate("0.1"), allocate("today")
    assert list(then) == ["web", "ci", name.strip('"')]
    assert now == pytest.approx(then)
    assert "as an agent" in warnings
