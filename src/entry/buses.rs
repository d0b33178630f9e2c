//! The host's audio buses, made safe for nice-plug.
//!
//! Version 0.4.2 reads past the host's buses when the sidechain is left out, and follows the null channel pointers
//! that VST3 allows on an inactive bus. Both crash the host. Given no mic, it processes whatever the output held.

use std::{ptr, slice};

use crate::layouts::MAX_MIC_CHANNELS;

/// The mic and the sidechain.
pub const INPUT_BUSES: usize = 2;

#[derive(Clone, Copy)]
pub struct Bus {
    pub channels: *mut *mut f32,
    pub count: u16,
}

/// What nice-plug takes for silence on each input. It clears the outputs that a mic has no channels for, but only if
/// the mic has a channel array.
const SILENT: [Bus; INPUT_BUSES] =
    [Bus { channels: ptr::dangling_mut(), count: 0 }, Bus { channels: ptr::null_mut(), count: 0 }];

impl Bus {
    /// `None` if it has no channels, or any of them is null.
    ///
    /// # Safety
    /// As for [`items`].
    pub unsafe fn new(channels: *mut *mut f32, count: impl TryInto<u16>) -> Option<Self> {
        let count = count.try_into().ok()?;
        // SAFETY: the caller's promise.
        let pointers = unsafe { items(channels, count) };
        (!pointers.is_empty() && pointers.iter().all(|channel| !channel.is_null())).then_some(Self { channels, count })
    }

    /// The channels after the mic's, if there are any.
    fn after_mic(self) -> Option<Self> {
        let count = self.count.checked_sub(MAX_MIC_CHANNELS as u16).filter(|&count| count > 0)?;
        Some(Self { channels: self.channels.wrapping_add(MAX_MIC_CHANNELS), count })
    }
}

/// The host's inputs, with silence for each that is unusable or left out.
///
/// Qtractor chooses no layout. It adds up the channels of both buses, and passes all four as the main one.
pub fn checked_inputs(mut given: impl Iterator<Item = Option<Bus>>) -> [Bus; INPUT_BUSES] {
    let mic = given.next().flatten();
    let sidechain = given.next().unwrap_or_else(|| mic?.after_mic());
    [mic.unwrap_or(SILENT[0]), sidechain.unwrap_or(SILENT[1])]
}

/// The `count` items at `first`, or none if that is null.
///
/// # Safety
/// Unless it is null, `first` must point to `count` items that outlive the result.
pub unsafe fn items<'a, T>(first: *const T, count: impl TryInto<usize>) -> &'a [T] {
    if first.is_null() {
        return &[];
    }
    // SAFETY: the caller's promise.
    unsafe { slice::from_raw_parts(first, count.try_into().unwrap_or(0)) }
}
