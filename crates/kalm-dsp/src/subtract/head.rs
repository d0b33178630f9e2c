//! Filtering without waiting for the long block.
//!
//! Every partition but the first needs only past blocks, so their echo is known when a block begins. The first
//! partition is cut into hops in the same way, and for no latency at all its first hop is convolved directly.

use std::ops::Range;

use crate::{
    delay::Reference,
    filter::{FarSpectra, Geometry, PartitionedFilter, Path},
    math::{Buffer, Fft, Spectrum, add_fir, energy, sum},
    timing::{HOPS_PER_BLOCK, Timing},
    transforms::Transforms,
};

/// An energy far past any that audio gives, and far enough from overflow to be squared in parts.
const ABSURD: f32 = 1e18;

/// A settled filter's first partition is taken over only once in this many blocks, which saves its transforms.
const LAGGING_BLOCKS: usize = 3;

/// Which of the head's two estimates is meant. They differ only while the user is taken out of the reference.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Estimate {
    /// The echo of the reference without the user.
    Rest,
    /// The echo of the reference as it came.
    Whole,
}

pub(crate) struct Head {
    /// Blocks since the first partition was taken over.
    lag: usize,
    timing: Timing,
    /// The first partition as it was last taken over. A silent channel's does not change, and costs nothing.
    loaded: Vec<Spectrum>,
    /// The first partition in time, for each reference channel.
    taps: Vec<Buffer>,
    /// Its hops, transformed. Indexed by channel, then by hop.
    hops: Vec<Vec<Spectrum>>,
    /// The echo of the current block, as far as it is known yet.
    echo: Buffer,
    /// The echo of the whole reference, while the user is taken out of that. Once complete, it is turned into the echo
    /// of the user's part alone.
    whole: Buffer,
    short_sum: Spectrum,
    is_asleep: bool,
}

impl Head {
    pub fn new(timing: Timing, channels: usize) -> Self {
        let short = Spectrum::new(Geometry::half_overlap(timing.hop).bins());
        Self {
            lag: 0,
            timing,
            loaded: vec![Spectrum::new(timing.filter_bins()); channels],
            taps: vec![Buffer::new(timing.block); channels],
            hops: vec![vec![short.clone(); HOPS_PER_BLOCK]; channels],
            echo: Buffer::new(timing.block),
            whole: Buffer::new(timing.block),
            short_sum: short,
            is_asleep: false,
        }
    }

    /// Samples in a hop.
    pub fn hop(&self) -> usize {
        self.timing.hop
    }

    pub fn echo(&self) -> &[f32] {
        &self.echo
    }

    pub fn whole(&self) -> &[f32] {
        &self.whole
    }

    pub fn clear(&mut self) {
        self.echo.fill(0.0);
        self.whole.fill(0.0);
    }

    /// Gives no echo, and does no work, until the next [`Head::begin_block`].
    pub fn sleep(&mut self) {
        self.clear();
        self.is_asleep = true;
    }

    /// Takes over the first partition, at once or, if it `may_lag`, within a few blocks.
    fn load(&mut self, path: &mut Path, may_lag: bool, long_fft: &mut Fft, short_fft: &mut Fft) {
        let was_asleep = std::mem::take(&mut self.is_asleep);
        self.lag = if may_lag && !was_asleep { (self.lag + 1) % LAGGING_BLOCKS } else { 0 };
        for channel in 0..path.channels() {
            if self.lag == 0 && path.channel(channel)[0].weights != self.loaded[channel] {
                self.load_channel(path, channel, long_fft, short_fft);
            }
        }
    }

    /// Takes over one channel's first partition, and constrains it: wrap-around there would need future samples.
    fn load_channel(&mut self, path: &mut Path, channel: usize, long_fft: &mut Fft, short_fft: &mut Fft) {
        let (first, Timing { hop, block, .. }) = (&mut path.channel_mut(channel)[0], self.timing);
        first.release_withheld();
        let response = long_fft.inverse(&first.weights);
        self.taps[channel].copy_from_slice(&response[..block]);
        response[block..].fill(0.0);
        long_fft.forward_from_time(&mut first.weights);
        self.loaded[channel].copy_from(&first.weights);
        for (spectrum, taps) in self.hops[channel].iter_mut().zip(self.taps[channel].chunks(hop)) {
            short_fft.forward(taps, 0, spectrum);
        }
    }

    /// Predicts all of the coming block but the first partition's part. Returns whether the filter's numbers are sane.
    pub fn begin_block(
        &mut self,
        filter: &mut PartitionedFilter,
        far: &FarSpectra,
        may_lag: bool,
        fft: &mut Transforms,
    ) -> bool {
        let may_lag = !filter.take_edited() && may_lag;
        self.load(&mut filter.path, may_lag, &mut fft.long, &mut fft.short);
        if far.is_silent(filter.path.len()) {
            self.echo.fill(0.0);
            filter.residual.fill(0.0);
        } else {
            self.echo.copy_from_slice(filter.predict(far, -1, &mut fft.long));
        }
        (energy(&self.echo) + sum(&filter.residual) + self.taps.iter().map(|taps| energy(taps)).sum::<f32>()) < ABSURD
    }

    /// After [`Head::begin_block`]: the same for the `whole` reference.
    pub fn begin_whole_block(
        &mut self,
        filter: &mut PartitionedFilter,
        [whole, rest]: [&FarSpectra; 2],
        fft: &mut Transforms,
    ) {
        self.whole.copy_from_slice(filter.predict_spliced([whole, rest], &mut fft.long));
    }

    /// Once both are complete over `range`: leaves the user's part as the whole, and adds `share` of it to the echo.
    pub fn add_return(&mut self, range: Range<usize>, share: f32) {
        for (echo, whole) in self.echo[range.clone()].iter_mut().zip(&mut self.whole[range]) {
            *whole -= *echo;
            *echo += share * *whole;
        }
    }

    /// Adds the echo of the first hop of taps over `range` of the block, by direct convolution.
    pub fn add_newest_taps(&mut self, estimate: Estimate, range: Range<usize>, reference: &Reference) {
        let (hop, echo) = (self.timing.hop, if estimate == Estimate::Whole { &mut self.whole } else { &mut self.echo });
        for (channel, taps) in self.taps.iter().enumerate().filter(|_| !self.is_asleep) {
            if let Some(far) = reference.sounding(channel, hop - 1, &range) {
                add_fir(&mut echo[range.clone()], far, &taps[..hop]);
            }
        }
    }

    /// Adds the echo of the first partition's hops, from number `first` on, to the hop that begins at `start`. That
    /// first one meets the reference's short spectrum of this `age`.
    pub fn add_hops(
        &mut self,
        estimate: Estimate,
        start: usize,
        first: usize,
        age: usize,
        reference: &Reference,
        short_fft: &mut Fft,
    ) {
        let far = reference.short_spectra();
        if self.is_asleep || far.is_silent(HOPS_PER_BLOCK) {
            return;
        }
        self.short_sum.clear();
        for (channel, hops) in self.hops.iter().enumerate() {
            for (age, weights) in (age..).zip(&hops[first..]) {
                far.get(channel, age).inspect(|far| self.short_sum.add_product(far, weights));
            }
        }
        let total = if estimate == Estimate::Whole { &mut self.whole } else { &mut self.echo };
        let echo = &short_fft.inverse(&self.short_sum)[self.timing.hop..];
        total[start..].iter_mut().zip(echo).for_each(|(total, echo)| *total += echo);
    }
}
