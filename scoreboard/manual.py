"""What each table of the README and the manual shows."""

from .tables import Benchmarked, Line, Measured, Table

RIVALS = {"Kalm": "", "AEC3": "aec3", "Speex": "speex"}
ALL = {"Kalm": "", "Zero latency": "--latency zero", "Suppression off": "--suppression off", **RIVALS}

STUDIO_KINDS = {
    "monitoring": "A monitored mic",
    "roundtable": "A round table",
    "singing": "Singing to a backing track",
    "doubling": "Doubling one's own take",
    "ensemble": "Two players in harmony",
    "audience": "An audience under loudspeakers",
}
STUDIO_HARM = [f"harm/{kind}" for kind in STUDIO_KINDS]


def without(heading: str) -> dict[str, str]:
    return {name: system for name, system in ALL.items() if name != heading}


def figures(suite: str, *rows: str, digits: int = 1) -> list[Measured]:
    return [Measured(suite, [row], digits) for row in rows]


def lines(suite: str, labels: dict[str, str], digits: int = 1) -> list[Line]:
    return [Line(label, figures(suite, row, digits=digits)) for row, label in labels.items()]


def condition(name: str, label: str, *, echo: bool = True, voice: bool = True) -> Line:
    kinds = {"echo": echo, "voice": voice}
    return Line(label, [Measured("conditions", [f"{kind}/{name}"]) if has else None for kind, has in kinds.items()])


def headline(label: str, suite: str, rows: list[str], pattern: str, lead: float, digits: int = 0) -> Line:
    return Line(label, figures(suite, *rows, digits=digits), pattern, lead)


HEADLINE = Table(
    "Headline",
    "",
    RIVALS,
    [
        headline(
            "Ordinary use: voice kept while both sides sound, median and worst",
            "everyday",
            ["voice/median", "voice/worst"],
            "{}, {} dB",
            2,
        ),
        headline("Ordinary use: time that the voice is worse than bypass", "everyday", ["harm/percent"], "{}%", -2),
        headline("Ordinary use: time that the echo is audible", "everyday", ["leak/percent"], "{}%", -2),
        Line(
            "Studio work: time that the wanted sound is worse than bypass, mean and worst kind",
            [Measured("studio", STUDIO_HARM, 0), Measured("studio", STUDIO_HARM, 0, max)],
            "{}%, {}%",
            -2,
        ),
        headline(
            "Echo removed in measured rooms: speech, stereo music",
            "scenes",
            ["echo/speech", "echo/stereo-music"],
            "{}, {} dB",
            2,
        ),
        headline("Echo removed in the first second", "conditions", ["echo/first-second"], "{} dB", 2),
        headline("Soft voice lost under real echo", "overdubs", ["lost/under"], "{}%", -2),
        headline(
            "Real calls in double talk: echo, voice (AECMOS, 1 to 5)",
            "calls",
            ["doubletalk/echo-mos", "doubletalk/voice-mos"],
            "{}, {}",
            0.1,
            2,
        ),
        headline("Phones and smart speakers, far end alone: level removed", "devices", ["farend/erle"], "{} dB", 2),
        Line("CPU at 48 kHz against AEC3's, mono", [Benchmarked("CPU", 2)], lead=-0.1),
        Line("Memory, mono", [Benchmarked("Memory", 1)], "{} MB", -0.5),
    ],
)

EVERYDAY = [
    *lines(
        "everyday",
        {
            "voice/median": "Voice kept in half seconds of double talk: median, dB",
            "voice/worst": "Its 5th percentile, dB",
        },
    ),
    *lines(
        "everyday",
        {
            "harm/percent": "Half seconds of near sound that are 3 dB worse than bypass and under 25 dB, %",
            "leak/percent": (
                "Tenths of a second of echo alone that stay 6 dB over the noise and within 30 dB of the usual echo, %"
            ),
            "lost/voice": "Tenths of a second of voice that come out 6 dB down, %",
            "lost/onsets": "Sounds that start under an echo and lose 3 dB of their first 60 ms, %",
        },
        2,
    ),
]

STUDIO = [Line(label, figures("studio", f"harm/{kind}", f"voice/{kind}")) for kind, label in STUDIO_KINDS.items()]

ECHO_IN_ROOMS = {
    "echo/start": "1 to 3 s after a cold start",
    "echo/speech": "Speech",
    "echo/stereo-music": "Stereo music",
    "echo/faint-reference": "Reference 40 dB down",
    "echo/faint-echo": "Echo 30 dB down",
    "echo/long-delay": "0.8 s more delay",
    "echo/mic-moved": r"Mic moved\*",
    "echo/volume-up": r"Volume up by 12 dB\*",
    "echo/unmute": r"Mic unmuted\*",
    "echo/delay-jump": r"Delay jumps by 40 ms\*",
    "echo/idle-then-echo": r"First echo after a monologue\*",
    "echo/sidechain-gap": "0.5 to 2.5 s after a gap in the sidechain",
    "echo/drift": "Drift of 100 ppm",
    "echo/drift-steps": "Drift in steps of 250 ppm",
    "echo/distortion": "Distorting loudspeaker",
}

VOICE_IN_ROOMS = {
    "voice/double-talk": "Double talk that breaks in on a settled echo",
    "voice/talk-from-start": "Double talk from a cold start",
    "voice/talk-over-music": "Talk over stereo music",
    "voice/headphones": "No echo, as on headphones",
}

CONDITIONS = [
    condition("denoiser", "Denoiser on the mic", echo=False),
    condition("auto-gain", "Automatic gain"),
    condition("gate", "Gate"),
    condition("dc-mic", "DC on the mic", echo=False),
    condition("speaker-limiter", "Limiter on the loudspeakers"),
    condition("bluetooth", "Bluetooth"),
    condition("game", "Game with explosions"),
    condition("surround", "Surround, from a downmix"),
    condition("speaker-switch", "4 s after other loudspeakers", voice=False),
    condition("swaying", "Swaying talker"),
    condition("live-room", "T60 of 1.2 s"),
    condition("first-second", "First second of a cold start", voice=False),
    condition("moved-at-once", "First second after the mic moves", voice=False),
    condition("slips", "Sidechain slips"),
    condition("monitoring", "Monitoring, on loudspeakers", echo=False),
    condition("monitoring-headphones", "Monitoring, on headphones", echo=False),
    condition("close-voice", "Voice 25 dB over the echo"),
    condition("buried-voice", "Voice 15 dB under it", echo=False),
    condition("sing-from-start", "Singing in unison", echo=False),
    condition("metronome", "Metronome from headphones", echo=False),
    condition("moving", "Mic swung to another place over 0.7 s", voice=False),
    condition("no-delay", "Echo by wire, with no delay"),
    condition("dings", "A timer's dings", voice=False),
    condition("applause", "Applause over music", echo=False),
    condition("hiss-first", "A far end that only hisses, from cold", echo=False),
    condition("two-mics", "Another host's mic as the reference"),
    condition("second-speaker", "A second loudspeaker, 500 ms late"),
    condition("low-after-high", "A low voice after a high one", voice=False),
    condition("pan-jump", "A talker who changes sides", voice=False),
    condition("overloaded", "An overloaded mic", voice=False),
    condition("keep-alive", "A 15 Hz tone in the reference", echo=False),
    condition("unplayed-chat", "A chat in the reference that is not played", echo=False),
    condition("dry-channel", "A second mic channel with no echo", echo=False),
    condition("listen-back", "A take that is played back afterwards", echo=False),
    condition("own-stream", "The user's own stream in the reference", echo=False),
    condition("host-first", "Two hosts, of whom the user speaks first", echo=False),
]

RATINGS = {
    "doubletalk/echo-mos": "Double talk: echo rating",
    "doubletalk/voice-mos": "Double talk: voice rating",
    "farend/echo-mos": "Far end alone: echo rating",
}
LEVELS = {
    "farend/erle": "Far end alone: dB removed, mean",
    "farend/worst-erle": "Far end alone: dB removed, worst clip",
}
CALLS = [
    *lines("calls", RATINGS, 2),
    *lines("calls", LEVELS),
    *lines("calls", {"nearend/voice-mos": "Near end alone: voice rating"}, 2),
]
DEVICES = [*lines("devices", RATINGS, 2), *lines("devices", LEVELS)]

OVERDUB_LEVELS = {"over": "10 dB over the echo", "level": "Level with it", "under": "10 dB under it"}
OVERDUBS = [Line(label, figures("overdubs", f"voice/{name}", f"lost/{name}")) for name, label in OVERDUB_LEVELS.items()]

VARIANT_FLAGS = {
    "Default": "",
    **{f"T = {bands}": f"--cross-bands {bands}" for bands in (0, 3)},
    **{name: f"--constraint {name.lower()}" for name in ("FC", "MAC", "AC", "UC")},
    **{name: f"--algorithm {name.lower()}" for name in ("NLMS", "RAP", "ARAP", "MFKF1", "MFKF2")},
}
VARIANTS = {name: f"--suppression off {flags}" for name, flags in VARIANT_FLAGS.items()}
VARIANT_ROWS = {
    "echo/start": "Cold start",
    "echo/speech": "Speech",
    "echo/stereo-music": "Stereo music",
    "echo/mic-moved": "Mic moved",
    "voice/double-talk": "Voice in double talk",
    "voice/talk-over-music": "Voice over music",
}
VARIANT_SCENES = tuple(row.partition("/")[2] for row in VARIANT_ROWS)
VARIANT_LINES = [Line(label, [Measured("scenes", [row], only=VARIANT_SCENES)]) for row, label in VARIANT_ROWS.items()]

TABLES = [
    Table("Ordinary use", "", ALL, EVERYDAY),
    Table("Studio work", "Harm, % / voice kept, dB", ALL, STUDIO),
    Table("Echo in measured rooms", "Echo removed, dB", ALL, lines("scenes", ECHO_IN_ROOMS)),
    Table("Voice in measured rooms", "Voice kept, dB, as loud as the echo", ALL, lines("scenes", VOICE_IN_ROOMS)),
    Table("What users bring", "Echo removed / voice kept, dB", without("Zero latency"), CONDITIONS),
    Table("Calls", "42 calls", ALL, CALLS),
    Table("Devices", "8 phones and smart speakers", RIVALS, DEVICES),
    Table("Overdubs", "Voice kept, dB / lost, %", without("Suppression off"), OVERDUBS),
    Table("Variants", "Variant", VARIANTS, VARIANT_LINES, is_transposed=True),
]
