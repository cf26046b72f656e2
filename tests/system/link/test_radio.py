"""Ages and rates are the benchmark's business: see radio_trial.py."""
import os

import pytest

from programs import PATIENCE_S
from radio import ADDRESSES, Radio
from radio_trial import record_drive, run_trial

pytestmark = pytest.mark.skipif(os.geteuid() != 0, reason="network namespaces need root")


def test_an_address_beyond_loopback_needs_keys(site):
    with Radio(128, 0, 0, "cubic") as radio:
        for address in (ADDRESSES[0], "*", "0.0.0.0", "[::]"):
            refused = site.start(*radio.on_robot, *site.daemon_command(flags=["--control", f"tcp://{address}:7621"]))
            assert refused.process.wait(PATIENCE_S) == 2
            assert "needs keys" in refused.log


@pytest.mark.slow
def test_the_map_is_whole_again_after_an_outage_of_a_minute(site):
    record_drive(site.folder / "drive")
    result = run_trial(site, site.folder / "drive", kbit=128, loss=0.05, bandwidth_kbit=96)
    print(result)
    assert set(result["per_s"]) >= {"pose", "status", "map", "image"}
    assert result["tiles_lacking"] > 0
    assert "identical_after_s" in result
    assert result["tiles_fetched_again"] == 0
