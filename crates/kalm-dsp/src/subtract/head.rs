//! Filtering without waiting for the long block.
//!
//! Every partition but the first needs only past blocks, so their echo is known when a block begins. The first
//! partition is cut into hops in the same way, and for no latency at all its first hop is convolved directly.

use std::ops::Range;

use crate::{
    Latency,
    delay::Reference,
    filter::{FarSpectra, Geometry, PartitionedFilter, Path},
    math::{Buffer, Fft, Spectrum, add_fir, energy, sum},
    timing::{HOPS_PER_BLOCK, Timing},
    transforms::Transforms,
};

/// An energy far past any that audio gives, and far enough from overflow to be squared in parts.
const ABSURD: f32 = 1e18;

const LAGGING_BLOCKS: usize = 3;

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
    /// Likewise for the whole reference, while the user is taken out of it. Once complete, it becomes the user's part.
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

    /// With no latency: adds the first partition's echo to the hop that begins at `start`, but for its newest taps.
    pub fn begin_hop(&mut self, start: usize, rest: &Reference, whole: Option<&Reference>, short_fft: &mut Fft) {
        self.add_hop(start, 1, rest, false, short_fft);
        whole.inspect(|whole| self.add_hop(start, 1, whole, true, short_fft));
    }

    /// Completes the echo over `range` of the block: a hop with low latency, and any part of one with none.
    pub fn complete(&mut self, range: Range<usize>, reference: &Reference, latency: Latency, short_fft: &mut Fft) {
        self.complete_one(range, reference, latency, false, short_fft);
    }

    /// Likewise for the `whole` reference.
    pub fn complete_whole(&mut self, range: Range<usize>, whole: &Reference, latency: Latency, short_fft: &mut Fft) {
        self.complete_one(range, whole, latency, true, short_fft);
    }

    /// Once both are complete over `range`: leaves the user's part as the whole, and adds `share` of it to the echo.
    pub fn add_return(&mut self, range: Range<usize>, share: f32) {
        for (echo, whole) in self.echo[range.clone()].iter_mut().zip(&mut self.whole[range]) {
            *whole -= *echo;
            *echo += share * *whole;
        }
    }

    fn complete_one(
        &mut self,
        range: Range<usize>,
        reference: &Reference,
        latency: Latency,
        is_whole: bool,
        short_fft: &mut Fft,
    ) {
        if latency == Latency::Low {
            return self.add_hop(range.start, 0, reference, is_whole, short_fft);
        }
        let (hop, echo) = (self.timing.hop, if is_whole { &mut self.whole } else { &mut self.echo });
        for (channel, taps) in self.taps.iter().enumerate().filter(|_| !self.is_asleep) {
            reference
                .sounding(channel, hop - 1, &range)
                .inspect(|far| add_fir(&mut echo[range.clone()], far, &taps[..hop]));
        }
    }

    /// The newest spectrum of the reference is that of the hop at `start`, or if one is `skipped`, of the hop before.
    fn add_hop(&mut self, start: usize, skipped: usize, reference: &Reference, is_whole: bool, short_fft: &mut Fft) {
        let far = reference.short_spectra();
        if self.is_asleep || far.is_silent(HOPS_PER_BLOCK - skipped) {
            return;
        }
        self.short_sum.clear();
        for (channel, hops) in self.hops.iter().enumerate() {
            for (age, weights) in hops[skipped..].iter().enumerate() {
                far.get(channel, age).inspect(|far| self.short_sum.add_product(far, weights));
            }
        }
        let (total, echo) = (
            if is_whole { &mut self.whole } else { &mut self.echo },
            &short_fft.inverse(&self.short_sum)[self.timing.hop..],
        );
        total[start..].iter_mut().zip(echo).for_each(|(total, echo)| *total += echo);
    }
}
