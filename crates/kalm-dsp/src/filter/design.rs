//! The choices for an [`AdaptiveFilter`](crate::AdaptiveFilter).

use super::Geometry;
use crate::{Algorithm, Constraint, Error, Method};

/// The most points in a transform.
const MAX_TRANSFORM: usize = 1 << 16;

/// The most transform points over all partitions, which is over a minute of taps at 48 kHz.
const MAX_POINTS: usize = 1 << 23;

/// How much of one transform's reference is in the next.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Overlap {
    /// 50%: a block and a partition are each half of the transform.
    #[default]
    Half,
    /// 75%: a block is a quarter of the transform, and a partition three quarters.
    ThreeQuarters,
}

/// Which error an [`AdaptiveFilter`](crate::AdaptiveFilter) puts out.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum ErrorSignal {
    /// From before the filter learns from the block. It leaves a near voice as it is.
    #[default]
    APriori,
    /// From after. It has less echo, but distorts a near voice.
    APosteriori,
    /// A-priori while a near voice sounds, and a-posteriori otherwise.
    Switched,
}

/// The power of the reference that [`Algorithm::Nlms`] divides a partition's step by.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[non_exhaustive]
pub enum Normalisation {
    /// The average over all partitions, with a bound at onsets.
    #[default]
    Summed,
    /// The partition's own average, as the EAC paper prints it. Nothing bounds its step, so on speech it is far
    /// slower, and can diverge with a [regularisation](FilterDesign::regularisation) 50 dB below the reference.
    PerPartition {
        /// Ŝ(0), which should be near the reference's variance. From far less, the first steps throw the filter off.
        initial_power: f32,
    },
}

/// The shape and the parameters of an [`AdaptiveFilter`](crate::AdaptiveFilter), with the papers' letters.
/// Start from [`FilterDesign::default`]. A parameter that the algorithm does not use is ignored.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct FilterDesign {
    /// M, the length of the transform: a multiple of 4 from 8 to 65536.
    pub transform: usize,
    /// With the transform, this sets the length of a block (R) and of a partition (N).
    pub overlap: Overlap,
    /// B. One partition gives the unpartitioned filters.
    pub partitions: usize,
    /// The step rule and the constraint.
    pub method: Method,
    /// Which error comes out.
    pub output: ErrorSignal,
    /// A, above 0 and at most 1: the share of the path that the Kalman rules expect to last from block to block.
    pub transition: f32,
    /// Ψ_WW(0): the power gain that the Kalman rules expect of each partition at the start.
    pub initial_variance: f32,
    /// The Kalman rules take the error's power as at least this times the echo that they expect to miss. At least 1:
    /// less lets a step overshoot, and more is slower and steadier.
    pub residual_floor: f32,
    /// α of the NLMS rules, above 0 and at most 1, for the reference's power summed over the partitions.
    pub step: f32,
    /// The power that [`Algorithm::Nlms`] divides its step by.
    pub normalisation: Normalisation,
    /// The NLMS rules add the power of a white noise of this variance to the reference's, which steadies pauses.
    pub regularisation: f32,
    /// β or γ, from 0 to below 1: the memory of the error's power (Kalman rules) or the reference's (NLMS rules).
    pub forgetting: f32,
    /// The window that EAC applies in place of the constraint, as one gain for each sample of the transform.
    /// The fewer harmonics it has, the less it costs. `None` is the paper's window for the overlap.
    pub window: Option<Vec<f32>>,
}

impl Default for FilterDesign {
    fn default() -> Self {
        Self {
            transform: 512,
            overlap: Overlap::default(),
            partitions: 8,
            method: Method::default(),
            output: ErrorSignal::default(),
            transition: 0.9999,
            initial_variance: 1.0,
            residual_floor: 2.0,
            step: 0.2,
            normalisation: Normalisation::default(),
            regularisation: 1e-6,
            forgetting: 0.9,
            window: None,
        }
    }
}

impl FilterDesign {
    pub(super) fn geometry(&self) -> Geometry {
        let blocks_per_transform = match self.overlap {
            Overlap::Half => 2,
            Overlap::ThreeQuarters => 4,
        };
        Geometry { transform: self.transform, shift: self.transform / blocks_per_transform }
    }

    pub(super) fn is_state_space(&self) -> bool {
        matches!(self.method.algorithm, Algorithm::Kalman | Algorithm::Mfkf1 | Algorithm::Mfkf2)
    }

    pub(super) fn check(&self) -> Result<(), Error> {
        let require = |holds: bool, reason| if holds { Ok(()) } else { Err(Error::Design(reason)) };
        let is_share = |value: f32| value > 0.0 && value <= 1.0;
        let uses = |constraint| self.method.algorithm.uses_constraint() && self.method.constraint == constraint;
        require(
            (8..=MAX_TRANSFORM).contains(&self.transform) && self.transform.is_multiple_of(4),
            "the transform must be a multiple of 4 from 8 to 65536",
        )?;
        require(
            (1..=MAX_POINTS / self.transform).contains(&self.partitions),
            "there must be at least one partition, and at most 2^23 transform points over all of them",
        )?;
        require(
            self.method == self.method.within_ranges(),
            "the iterations or the constraint interval are out of range",
        )?;
        require(is_share(self.transition), "the transition factor must be above 0 and at most 1")?;
        require(is_share(self.step), "the step must be above 0 and at most 1")?;
        require((0.0..1.0).contains(&self.forgetting), "the forgetting factor must be from 0 to below 1")?;
        require(
            self.initial_variance > 0.0 && self.initial_variance.is_finite(),
            "the initial variance must be finite and above 0",
        )?;
        require(
            (1.0..f32::INFINITY).contains(&self.residual_floor),
            "the residual floor must be finite and at least 1",
        )?;
        require(
            (0.0..f32::INFINITY).contains(&self.regularisation),
            "the regularisation must be finite and not negative",
        )?;
        if let Normalisation::PerPartition { initial_power } = self.normalisation {
            require(
                (0.0..f32::INFINITY).contains(&initial_power),
                "the initial power must be finite and not negative",
            )?;
        }
        require(
            !uses(Constraint::ModifiedAlternated) || self.overlap == Overlap::Half,
            "MAC needs 50% overlap, where a partition's wrap-around is what its neighbours lost",
        )?;
        let Some(window) = &self.window else { return Ok(()) };
        require(uses(Constraint::EnhancedAlternated), "only EAC can undo an arbitrary window")?;
        require(
            window.len() == self.transform && window.iter().all(|gain| gain.is_finite()),
            "the window must have one finite gain for each sample of the transform",
        )
    }
}
