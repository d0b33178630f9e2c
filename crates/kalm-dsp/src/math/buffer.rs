//! Floats that start on a cache line.

use std::ops::{Deref, DerefMut};

use super::simd::LANES;

/// Allocators align to 16 bytes, so a cache line starts within this many floats. Under any other it is only slower.
const SLACK: usize = LANES - 4;

/// A fixed number of floats, aligned so that vector loads do not straddle cache lines.
pub(crate) struct Buffer {
    storage: Box<[f32]>,
    start: usize,
    len: usize,
}

impl Buffer {
    /// All zeros.
    pub fn new(len: usize) -> Self {
        let storage = vec![0.0; len + SLACK].into_boxed_slice();
        let start = storage.as_ptr().align_offset(LANES * size_of::<f32>()).min(SLACK);
        Self { storage, start, len }
    }

    pub fn from_fn(len: usize, value: impl Fn(usize) -> f32) -> Self {
        let mut buffer = Self::new(len);
        buffer.iter_mut().enumerate().for_each(|(index, slot)| *slot = value(index));
        buffer
    }
}

impl Clone for Buffer {
    fn clone(&self) -> Self {
        Self::from_fn(self.len, |index| self[index])
    }
}

impl PartialEq for Buffer {
    fn eq(&self, other: &Self) -> bool {
        super::is_same(self, other)
    }
}

impl Deref for Buffer {
    type Target = [f32];

    #[inline(always)]
    fn deref(&self) -> &[f32] {
        &self.storage[self.start..][..self.len]
    }
}

impl DerefMut for Buffer {
    #[inline(always)]
    fn deref_mut(&mut self) -> &mut [f32] {
        &mut self.storage[self.start..][..self.len]
    }
}
