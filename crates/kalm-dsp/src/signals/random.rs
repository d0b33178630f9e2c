//! The few distributions that the generators draw from.

pub(crate) struct Random(fastrand::Rng);

impl Random {
    /// `stream` names the generator, so that two kinds of signal with one seed are unrelated.
    pub fn new(seed: u64, stream: &[u8; 8]) -> Self {
        Self(fastrand::Rng::with_seed(seed ^ u64::from_le_bytes(*stream)).fork())
    }

    pub fn between(&mut self, low: f64, high: f64) -> f64 {
        low + (high - low) * self.0.f64()
    }

    pub fn chance(&mut self, probability: f64) -> bool {
        self.0.f64() < probability
    }

    /// Drawn as a `u32`, so that 32- and 64-bit machines agree.
    pub fn pick<T: Copy>(&mut self, choices: &[T]) -> T {
        choices[self.0.u32(..choices.len() as u32) as usize]
    }

    /// Uniform in ±1.
    pub fn noise(&mut self) -> f64 {
        self.between(-1.0, 1.0)
    }

    /// Unit variance, by the Box-Muller transform.
    pub fn gaussian(&mut self) -> f64 {
        (-2.0 * (1.0 - self.0.f64()).ln()).sqrt() * (std::f64::consts::TAU * self.0.f64()).cos()
    }
}
