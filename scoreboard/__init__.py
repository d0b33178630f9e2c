"""Measures the `kalm` command beside WebRTC AEC3 and SpeexDSP. See docs/scoreboard.md."""
