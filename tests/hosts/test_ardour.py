"""VST3 in Ardour, as `cargo xtask install` leaves it: a session is saved, opened again and exported."""

import ardour
import pytest
import soundfile
from conftest import RATE


@pytest.mark.parametrize("mic_channels", [1, 2], ids=["mono", "stereo"])
def test_an_export_is_clean_and_in_step(scene, tmp_path, mic_channels):
    folder, exported = tmp_path / "session", tmp_path / "export.wav"
    ardour.scan()
    ardour.make_session(folder, scene.folder / "before.wav", scene.folder / "far.wav", len(scene.before), mic_channels)
    ardour.run("usr/bin/ardour*-export", "-b", "float", "-s", str(RATE), "-o", exported, folder, "take")

    output = soundfile.read(exported, dtype="float32")[0][:, 0]
    assert scene.lag(output) == 0
    scene.check(output)
