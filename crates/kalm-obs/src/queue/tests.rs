//! The queue alone. The mic's samples are their own numbers and the reference's tell their time, so both can be traced.

use std::collections::VecDeque;
use std::f64::consts::TAU;
use std::ops::Range;

use super::*;
use crate::packets::{Device, schedule, timestamp_ns};

/// Low, so that hours pass quickly. The queue's constants are times.
const LAYOUT: Layout = Layout { rate: 8_000.0, channels: 2 };
const LATENCY: usize = 80;
const LATENCY_S: f64 = LATENCY as f64 / LAYOUT.rate;
const LOOKAHEAD_S: f64 = Calibration::INITIAL.lookahead_s;
/// The mic's numbers wrap here, within what an `f32` holds exactly.
const NUMBERS: usize = 1 << 24;
/// The reference is a phasor that turns once in this many frames.
const TURN: usize = 1 << 16;

#[derive(Default)]
struct Trace {
    /// For both ends of each block: when that frame was captured, and by how much its reference was later. `None` is silence.
    leads_s: Vec<(f64, Option<f64>)>,
    /// For each packet of the mic: when it came, and what was held after it.
    holds_s: Vec<(f64, f64)>,
    /// For each output: when its first frame was captured, and by how much its timestamp is later.
    stamp_errors_s: Vec<(f64, f64)>,
    /// Each pace at which the reference was read.
    drifts: Vec<f64>,
}

/// Asserts all along that the mic leaves whole and in order, and that nothing allocates.
fn trace(seed: u64, mic: &Device, far: &Device, seconds: f64) -> Trace {
    let (mut queue, mut tap) = Queue::new(LAYOUT, LATENCY, Calibration::INITIAL);
    let phasor = [f64::cos, f64::sin].map(|part| Vec::from_iter((0..TURN).map(|n| part(TAU * n as f64 / TURN as f64))));
    let (mut trace, mut blocks) = (Trace::default(), Vec::with_capacity(1_000));
    // The mic's frames that have not left, and how many of them have been through the stand-in canceller.
    let (mut held, mut fed) = (VecDeque::new(), 0);
    let mut line = VecDeque::from([0.0; LATENCY]);
    let length = LAYOUT.frames(seconds);
    for packet in schedule(seed, LAYOUT.rate, (mic, length), (far, length + length / 100)) {
        if !packet.is_mic {
            let [left, right] =
                phasor.each_ref().map(|part| Vec::from_iter(packet.frames.clone().map(|n| part[n % TURN] as f32)));
            assert_eq!(allocation_counter::measure(|| tap.send(&[&left, &right], packet.timestamp_ns)).count_total, 0);
            continue;
        }
        held.extend(packet.frames.clone());
        let mut left = Vec::from_iter(packet.frames.map(|n| (n % NUMBERS) as f32));
        let (mut right, mut output) = (left.clone(), None);
        let mixer = Mixer { now_ns: timestamp_ns(packet.arrival_s), ..Mixer::default() };
        let mut planes = [&mut left[..], &mut right];
        let (mut pass, mut cancel) = (Some((&mut queue, &mut planes)), |mic: &mut [&mut [f32]], far: &[&[f32]]| {
            blocks.extend([0, far[0].len() - 1].map(|n| (held[fed + n], [far[0][n], far[1][n]])));
            fed += mic[0].len();
            for sample in mic[0].iter_mut() {
                let delayed = line.pop_front().unwrap();
                line.push_back(std::mem::replace(sample, delayed));
            }
        });
        let allocations = allocation_counter::measure(|| {
            output =
                pass.take().and_then(|(queue, planes)| queue.pass(planes, packet.timestamp_ns, &mixer, &mut cancel));
        });
        assert_eq!(allocations.count_total, 0);

        if let Some(Released { planes: [left, ..], timestamp_ns: stamp }) = output {
            let captured_s = mic.time_of(held[0] as f64, LAYOUT.rate);
            let error_s = super::seconds(stamp) - super::seconds(timestamp_ns(captured_s + mic.time_base_s));
            trace.stamp_errors_s.push((captured_s, error_s));
            assert!(
                held.drain(..left.len()).map(|n| (n % NUMBERS) as f32).eq(left.iter().copied()),
                "at {captured_s} s"
            );
            fed -= left.len();
        }
        assert_eq!(queue.held_s(), LAYOUT.seconds(held.len()));
        trace.holds_s.push((packet.arrival_s, queue.held_s()));
        trace.leads_s.extend(blocks.drain(..).map(|(frame, phasor)| lead(mic, far, frame, phasor)));
        if trace.drifts.last() != Some(&queue.calibration().drift) {
            trace.drifts.push(queue.calibration().drift);
        }
    }
    trace
}

fn lead(mic: &Device, far: &Device, mic_frame: usize, [cos, sin]: [f32; 2]) -> (f64, Option<f64>) {
    let captured_s = mic.time_of(mic_frame as f64, LAYOUT.rate);
    let turns = f64::from(sin).atan2(cos.into()) / TAU - captured_s / far.time_of(TURN as f64, LAYOUT.rate);
    let lead_s = far.time_of((turns - turns.round()) * TURN as f64, LAYOUT.rate);
    (captured_s, Some(lead_s).filter(|_| cos.hypot(sin) > 0.5))
}

fn during<T: Copy>(values: &[(f64, T)], times: Range<f64>) -> Vec<T> {
    let values: Vec<_> = values.iter().filter(|(time, _)| times.contains(time)).map(|(_, value)| *value).collect();
    assert!(!values.is_empty(), "nothing in {times:?}");
    values
}

fn extremes(values: impl IntoIterator<Item = f64>) -> (f64, f64) {
    values.into_iter().fold((f64::MAX, f64::MIN), |(least, most), value| (least.min(value), most.max(value)))
}

impl Trace {
    /// Every block has its reference, from the same moment but for the look-ahead. Returns how far that varies.
    #[track_caller]
    fn assert_paired(&self, times: Range<f64>, tolerance_s: f64) -> f64 {
        let leads_s = during(&self.leads_s, times.clone()).into_iter();
        let (least, most) = extremes(leads_s.map(|lead_s| lead_s.unwrap_or(f64::INFINITY) - LOOKAHEAD_S));
        assert!(-tolerance_s < least && most < tolerance_s, "off by {least} to {most} s in {times:?}");
        most - least
    }

    /// And it has not slipped by a hundredth of a sample.
    #[track_caller]
    fn assert_locked(&self, times: Range<f64>) {
        let slip_s = self.assert_paired(times.clone(), 0.005);
        assert!(slip_s < 0.01 / LAYOUT.rate, "slipped by {slip_s} s in {times:?}");
    }

    #[track_caller]
    fn assert_stamped(&self, times: Range<f64>, tolerance_s: f64) {
        let (least, most) = extremes(during(&self.stamp_errors_s, times));
        assert!(-tolerance_s < least && most < tolerance_s, "stamps are off by {least} to {most} s");
    }

    /// The mean and the most.
    fn hold_s(&self, times: Range<f64>) -> (f64, f64) {
        let holds_s = during(&self.holds_s, times);
        (holds_s.iter().sum::<f64>() / holds_s.len() as f64, extremes(holds_s).1)
    }
}

#[test]
fn on_one_clock_jitter_and_bursts_never_move_the_reference() {
    for seed in 0..8 {
        let trace = trace(seed, &Device::ragged().bursty(seed, 120.0), &Device::ragged(), 120.0);
        trace.assert_locked(2.0..120.0);
        trace.assert_stamped(2.0..120.0, 0.005);
        assert_eq!(trace.drifts, [0.0]);
    }
}

#[test]
fn the_mic_is_held_no_longer_than_the_packets_need() {
    for (transport_s, packet_s) in [(-0.02, 0.01), (0.0, 0.01), (0.012, 0.01), (0.0, 0.025), (0.06, 0.025)] {
        let mic = Device { packet_s: packet_s..=packet_s, ..Device::punctual() };
        let trace = trace(1, &mic, &Device { transport_s, ..mic.clone() }, 10.0);
        trace.assert_locked(1.0..10.0);
        // The reference that is in ends a whole number of packets back. The interpolator reads 32 frames past it.
        let behind_s = ((transport_s / packet_s + 1e-6).floor() + 1.0) * packet_s;
        let needed_s = (behind_s + LOOKAHEAD_S + LAYOUT.seconds(34)).max(0.0) + LATENCY_S;
        assert!(trace.hold_s(1.0..10.0).1 <= needed_s, "{:?} for {needed_s} s", trace.hold_s(1.0..10.0));
    }
}

#[test]
fn without_a_reference_only_the_cancellers_latency_is_held() {
    let trace = trace(1, &Device::punctual(), &Device { gaps: vec![0.0..99.0], ..Device::punctual() }, 5.0);
    assert_eq!(trace.hold_s(0.2..5.0).1, LATENCY_S);
    trace.assert_stamped(0.3..5.0, 1e-6);
    assert!(trace.leads_s.iter().all(|(_, lead_s)| lead_s.is_none()));
}

#[test]
fn hours_on_two_clocks_stay_paired_and_bounded_with_few_changes_of_pace() {
    for (seed, mic_ppm, far_ppm, hours) in [(1, 250.0, -250.0, 2.0), (2, 0.0, 500.0, 2.0), (3, 30.0, 10.0, 0.5)] {
        let (seconds, far) = (3600.0 * hours, Device { ppm: far_ppm, ..Device::ragged() });
        let trace = trace(seed, &Device { ppm: mic_ppm, ..Device::ragged() }.bursty(seed, seconds), &far, seconds);
        trace.assert_paired(2.0..seconds - 2.0, 0.011);
        trace.assert_stamped(2.0..seconds, 0.01);
        let (mean_s, most_s) = trace.hold_s(2.0..seconds);
        assert!(mean_s < 0.06 && most_s < 0.25, "{mean_s}, {most_s} s");
        let last_ppm = 1e6 * trace.drifts.last().unwrap();
        assert!((last_ppm - (far_ppm - mic_ppm)).abs() < 8.0 && trace.drifts.len() < 16, "{:?}", trace.drifts);
    }
}

#[test]
fn a_suspended_sink_is_waited_for_once_and_paired_from_its_first_packet() {
    for (seed, gap) in [(1, 5.0..5.2), (2, 5.0..6.0), (3, 5.0..65.0), (4, 0.0..5.0)] {
        let end = gap.end;
        let trace = trace(seed, &Device::punctual(), &Device { gaps: vec![gap], ..Device::punctual() }, end + 5.0);
        assert!(trace.hold_s(0.0..end + 5.0).1 <= LONGEST_WAIT_S + 0.01 + LATENCY_S);
        // When the reference comes is known only to within a packet of the mic.
        assert!(trace.hold_s(end - 0.05..end - 0.01).1 <= trace.hold_s(end + 1.0..end + 5.0).1 + 0.0101);
        assert!(during(&trace.leads_s, end - 0.1..end - 0.03).iter().all(Option::is_none));
        trace.assert_locked(end..end + 5.0);
    }
}

#[test]
fn a_gap_of_any_length_in_either_stream_is_made_good() {
    for (seed, gap_s) in (0..).zip([0.01, 0.045, 0.08, 0.15, 0.7, 3.0, 30.0]) {
        let (end, whole) = (5.0 + gap_s, Device { jitter_s: 0.01, ..Device::ragged() });
        let broken = Device { gaps: vec![5.0..end], ..whole.clone() };
        for (mic, far) in [(&broken, &whole), (&whole, &broken), (&broken, &broken)] {
            let trace = trace(seed, mic, far, end + 20.0);
            // What is too short to tell from jitter is left to the canceller, which takes it for a change of delay.
            trace.assert_paired(end + 1.3..end + 20.0, if gap_s < 0.06 { 0.031 } else { 0.005 });
            if gap_s > 0.1 {
                trace.assert_paired(end + 0.03..end + 20.0, 0.005);
                trace.assert_stamped(end + 0.2..end + 20.0, 0.005);
            }
        }
    }
}

#[test]
fn a_stall_of_the_whole_program_costs_no_reference() {
    for (seed, stall_s) in (0..).zip([0.06, 0.15, 0.4, 0.9, 0.06, 0.15, 0.4, 0.9]) {
        let stalled = Device { stalls: vec![5.0..5.0 + stall_s], jitter_s: 0.005, ..Device::ragged() };
        trace(seed, &stalled, &stalled, 10.0).assert_locked(2.0..9.5);
        // Here all of the mic's backlog comes first.
        let stalled = Device { stalls: stalled.stalls, ..Device::punctual() };
        trace(seed, &stalled, &stalled, 10.0).assert_locked(2.0..9.5);
    }
}

#[test]
fn a_reference_that_stalls_past_the_wait_comes_back_to_the_same_sample() {
    let trace = trace(1, &Device::ragged(), &Device { stalls: vec![5.0..5.5], ..Device::ragged() }, 10.0);
    assert!(trace.hold_s(0.0..10.0).1 < LONGEST_WAIT_S + 0.065 + LATENCY_S);
    let [before, after] = [4.0..4.5, 5.6..10.0].map(|times| during(&trace.leads_s, times)[0].unwrap());
    assert!((after - before).abs() < 0.01 / LAYOUT.rate);
    trace.assert_locked(5.6..10.0);
}

#[test]
fn streams_on_different_time_bases_are_paired_by_their_arrival() {
    for time_base_s in [-2_000.0, -0.5, 1.5, 1.7e9] {
        let foreign = Device { time_base_s, jitter_s: 0.005, ..Device::ragged() };
        trace(1, &Device::punctual(), &foreign, 30.0).assert_paired(2.0..30.0, 0.012);
    }
    let trace = trace(1, &Device { time_base_s: -2_000.0, ..Device::punctual() }, &Device::ragged(), 30.0);
    trace.assert_paired(2.0..30.0, 0.012);
    trace.assert_stamped(1.0..30.0, 1e-6);
}

#[test]
fn packets_of_one_frame_or_of_many_seconds_lose_nothing() {
    for packet_s in [0.0..=0.0, 0.9..=1.1, 0.0..=7.0] {
        let device = Device { packet_s, ..Device::punctual() };
        for far in [&device, &Device::punctual()] {
            let (_, most_s) = trace(1, &device, far, 40.0).hold_s(0.0..99.0);
            assert!(most_s <= BACKLOG_S + LATENCY_S, "{most_s} s with {device:?}");
        }
    }
}

#[test]
fn timestamps_that_mean_nothing_lose_nothing() {
    let mut random = fastrand::Rng::with_seed(1);
    let stamps: [&mut dyn FnMut() -> u64; 3] = [&mut || 0, &mut || u64::MAX / 2, &mut || random.u64(..)];
    for stamp in stamps {
        let ((mut queue, mut tap), mut output) = (Queue::new(LAYOUT, 0, Calibration::INITIAL), Vec::new());
        let mic: Vec<_> = (0..80_000).map(|n| n as f32).collect();
        for packet in mic.chunks(100) {
            tap.send(&[packet, packet], stamp());
            let [mut left, mut right] = [packet.to_vec(), packet.to_vec()];
            if let Some(released) = queue.pass(&mut [&mut left, &mut right], stamp(), &Mixer::default(), |_, _| ()) {
                output.extend_from_slice(released.planes[1]);
            }
        }
        assert!(mic.starts_with(&output) && mic.len() - output.len() <= LAYOUT.frames(BACKLOG_S));
    }
}
