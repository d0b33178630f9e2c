//! The channel layouts offered to hosts. A host saves a layout by its index, so new ones go last.

use nice_plug::prelude::{AudioIOLayout, NonZeroU32, PortNames, new_nonzero_u32};

const MONO: &[NonZeroU32] = &[new_nonzero_u32(1)];
const STEREO: &[NonZeroU32] = &[new_nonzero_u32(2)];

pub const CLAP: &[AudioIOLayout] = &[
    layout("Stereo, stereo sidechain", 2, STEREO),
    layout("Mono, stereo sidechain", 1, STEREO),
    layout("Mono, mono sidechain", 1, MONO),
    layout("Stereo, mono sidechain", 2, MONO),
    FOUR_CHANNELS,
];

/// One layout with a sidechain: nice-plug checks a VST3 sidechain against the main bus, and so accepts arrangements
/// that it then reads past the end of. Hosts fit a mono track to this one.
pub const VST3: &[AudioIOLayout] = &[CLAP[0], FOUR_CHANNELS];

/// For a host with no sidechains: the mic on 1 and 2, and the reference on 3 and 4. Those two outputs are silent.
const FOUR_CHANNELS: AudioIOLayout = layout("Four channels, reference on 3 and 4", 4, &[]);
/// Any further channels of the main input are the reference.
pub const MAX_MIC_CHANNELS: usize = 2;

/// The channels of the mic and of the reference.
pub fn channels(layout: &AudioIOLayout) -> (usize, usize) {
    let main = layout.main_input_channels.map_or(0, |count| count.get() as usize);
    let mic = main.min(MAX_MIC_CHANNELS);
    (mic, layout.aux_input_ports.first().map_or(main - mic, |count| count.get() as usize))
}

const fn layout(name: &'static str, main_channels: u32, sidechain: &'static [NonZeroU32]) -> AudioIOLayout {
    AudioIOLayout {
        main_input_channels: NonZeroU32::new(main_channels),
        main_output_channels: NonZeroU32::new(main_channels),
        aux_input_ports: sidechain,
        names: PortNames { layout: Some(name), aux_inputs: &["Sidechain"], ..PortNames::const_default() },
        ..AudioIOLayout::const_default()
    }
}
