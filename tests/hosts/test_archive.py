"""The archive's command and licences."""

import numpy as np


def test_the_clap_bundle_cancels(scene):
    scene.check(scene.after)


def test_the_command_gives_the_clap_bundles_samples(command, scene):
    np.testing.assert_array_equal(command(scene.before, scene.far), scene.after)


def test_licences_cover_what_is_linked_and_nothing_else(release):
    assert (release / "LICENSE-MIT").is_file() and (release / "LICENSE-APACHE").is_file()
    notice = (release / "THIRD-PARTY-LICENSES.txt").read_text()
    for expected in ["nice-plug v", "egui v", "realfft v", "symphonia v", "Mozilla Public License", "UBUNTU FONT"]:
        assert expected in notice
    assert "speechocean762" in notice and "Conner" in notice
    assert "clack-host" not in notice
