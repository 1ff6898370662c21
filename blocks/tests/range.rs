//! The range blocks one by one, against times and pulses from the closed form.

#[path = "range/trains.rs"]
mod trains;

use num_complex::Complex32;
use prmg_blocks::State;
use prmg_blocks::io::{Delivery, SampleFormat, StreamInfo};
use prmg_blocks::range::{
    Code, Interrogator, Pair, PairDetector, PairEvent, RangeComputer, RangeReading, RangeReason, Simulation,
    Transponder,
};
use prmg_blocks::stream::{Piece, Stage};
use prmg_truth::{Pairs, Shape, Traffic};

fn times_s(events: &[PairEvent]) -> Vec<f64> {
    events.iter().filter(|event| matches!(event, PairEvent::Pair(_))).map(PairEvent::time_s).collect()
}

fn events(times_s: &[f64], duration_s: f64) -> Vec<PairEvent> {
    times_s
        .iter()
        .map(|time_s| PairEvent::Pair(Pair::at(*time_s)))
        .chain([PairEvent::End(duration_s)])
        .collect()
}

fn rows([sent, heard]: &[Vec<f64>; 2], duration_s: f64) -> Vec<RangeReading> {
    let (mut computer, mut rows) = (RangeComputer::new(&Code::DME_X).unwrap(), Vec::new());
    computer.process(&events(sent, duration_s), &events(heard, duration_s), &mut rows);
    assert!(computer.is_finished() && rows.len() as f64 == 2.0 * duration_s);
    rows
}

fn detect(pairs: &Pairs, times_s: &[f64], duration_s: f64) -> Vec<PairEvent> {
    let detector =
        PairDetector::of_replies(&StreamInfo::new(SampleFormat::Cf32, pairs.rate_hz), &Code::DME_X);
    detector.unwrap().run(&Piece::from(pairs.iq(times_s, duration_s))).samples
}

#[test]
fn pulses_of_any_shape_are_timed_at_any_rate_and_carrier() {
    let truth_s: Vec<f64> = (1..100).map(|pair| f64::from(pair) * 100.013e-6).collect();
    for (shape, rate_hz, offset_hz) in [
        (Shape::Gaussian, 1.024e6, 100e3),
        (Shape::Gaussian, 2e6, -100e3),
        (Shape::Gaussian, 20e6, 7.3e6),
        (Shape::CosineSquared, 1.024e6, 0.0),
        (Shape::CosineSquared, 2e6, 600e3),
        (Shape::CosineSquared, 61.44e6, -20e6),
    ] {
        let found_s = times_s(&detect(
            &Pairs { shape, rate_hz, offset_hz, snr_db: None, ..Pairs::new() },
            &truth_s,
            0.01,
        ));
        assert_eq!(found_s.len(), truth_s.len());
        let worst_us = found_s.iter().zip(&truth_s).map(|(a, b)| 1e6 * (a - b).abs()).fold(0.0, f64::max);
        assert!(worst_us < 0.006 * 3.5, "{worst_us} µs: {shape:?} at {rate_hz} S/s");
    }
}

#[test]
fn a_pair_states_the_scatter_of_its_time() {
    let truth_s: Vec<f64> = (1..1000).map(|pair| f64::from(pair) * 300.013e-6).collect();
    for snr_db in [15.0, 30.0] {
        let found = detect(&Pairs { snr_db: Some(snr_db), ..Pairs::new() }, &truth_s, 0.3);
        let pairs: Vec<_> = found
            .iter()
            .filter_map(|it| if let PairEvent::Pair(pair) = it { Some(pair) } else { None })
            .collect();
        assert_eq!(pairs.len(), truth_s.len());
        let squares: f64 =
            pairs.iter().zip(&truth_s).map(|(pair, at)| ((pair.time_s - at) / pair.sigma_s).powi(2)).sum();
        let ratio = (squares / pairs.len() as f64).sqrt();
        assert!((0.85..1.15).contains(&ratio), "{ratio} at {snr_db} dB");
    }
}

#[test]
fn the_detector_takes_no_other_spacing_and_no_low_rate() {
    for spacing_us in [0.0, 10.0, 14.0, 30.0] {
        assert!(times_s(&detect(&Pairs { spacing_us, ..Pairs::new() }, &[1e-3, 2e-3], 3e-3)).is_empty());
    }
    let narrow = StreamInfo::new(SampleFormat::Cf32, 500e3);
    let error = PairDetector::<Complex32>::of_replies(&narrow, &Code::DME_X).err().unwrap();
    assert!(error.to_string().contains("715 kS/s or more"), "{error}");
}

#[test]
fn the_interrogator_keeps_its_mean_rate_and_jitters() {
    let sent = times_s(&Interrogator::new(30.0, 1).unwrap().run(&vec![100.0].into()).samples);
    assert!(sent.len().abs_diff(3000) < 30, "{}", sent.len());
    let intervals_s: Vec<f64> = sent.array_windows().map(|[a, b]| b - a).collect();
    assert!(intervals_s.iter().all(|it| (0.025..0.0417).contains(it)));
    assert!(intervals_s.array_windows().filter(|[a, b]| (a - b).abs() < 10e-6).count() < 15);
}

#[test]
fn the_transponder_delays_loses_fills_and_keeps_its_dead_time() {
    let sent: Vec<f64> = (0..3000).map(|pair| f64::from(pair) / 100.0).collect();
    let run = |sent: &[f64], percent, fillers| {
        times_s(
            &Transponder::new(&Code::DME_Y, percent, fillers, 1)
                .unwrap()
                .run(&events(sent, 30.0).into())
                .samples,
        )
    };
    let heard = run(&sent, 70.0, 2700.0);
    let answered = sent
        .iter()
        .filter(|at| heard.binary_search_by(|it| it.total_cmp(&(*at + 1e-6 * 56.0))).is_ok())
        .count();
    assert!(answered.abs_diff(2100) < 80, "{answered}");
    assert!((heard.len() - answered).abs_diff(81_000) < 1200, "{}", heard.len());
    assert!(heard.array_windows().all(|[a, b]| b - a > 59.999e-6));
    assert_eq!(
        run(&[1.0, 1.0 + 59e-6, 1.0 + 61e-6], 100.0, 0.0),
        [1.0, 1.0 + 61e-6].map(|it| it + 1e-6 * 56.0)
    );
}

#[test]
fn an_hour_of_replies_to_other_aircraft_gives_no_valid_row() {
    for part in 0..12 {
        let mut times =
            Traffic { others_per_s: 2000.0, seed: part, ..Traffic::BUSY }.times_s(300.0, |_| None);
        // These interrogate just as we do, so only the jitter tells them from us.
        for other in 1..=33 {
            let aircraft = Traffic { others_per_s: 0.0, seed: 100 * other + part, ..Traffic::BUSY };
            times[1].extend(&aircraft.times_s(300.0, |_| Some(3e3 * other as f64))[1]);
        }
        times[1].sort_by(f64::total_cmp);
        assert!(rows(&times, 300.0).iter().all(|row| row.reason == Some(RangeReason::Searching)));
    }
}

#[test]
fn it_coasts_for_under_a_second_and_its_uncertainty_covers_a_turn() {
    for seed in 0..400 {
        // The replies stop, and just then the aircraft begins to pull 4 g.
        let stop_s = 3.0 + seed as f64 / 800.0;
        let distance_m = |time_s: f64| 9e3 - 150.0 * time_s + 20.0 * (time_s - stop_s).max(0.0).powi(2);
        let heard_m = |time_s: f64| (!(stop_s..7.0).contains(&time_s)).then(|| distance_m(time_s));
        let rows = rows(&Traffic { seed, ..Traffic::BUSY }.times_s(9.0, heard_m), 9.0);
        assert!(rows.iter().any(|row| row.coasting));
        for row in rows {
            let is_valid = row.state == State::Ok;
            assert!(is_valid || row.time_s < 0.5 || (stop_s + 0.3..7.5).contains(&row.time_s), "{row:?}");
            assert!(!is_valid || !(stop_s + 1.0..7.0).contains(&row.time_s), "{row:?}");
            assert!(!row.coasting || row.time_s > stop_s - 0.25, "{row:?}");
            let sigmas = row
                .range_m
                .zip(row.range_sigma_m)
                .map(|(it, sigma)| (it - distance_m(row.time_s)).abs() / sigma);
            assert!(sigmas.is_none_or(|it| it < 2.5), "{sigmas:?} in {row:?}");
        }
    }
}

#[test]
fn an_echo_that_outlasts_the_direct_signal_is_not_followed() {
    let [sent, mut heard] = Traffic::BUSY.times_s(8.0, |time_s| (time_s < 3.0).then_some(5e3));
    let [_, echoes] = Traffic { others_per_s: 0.0, ..Traffic::BUSY }.times_s(8.0, |_| Some(14e3));
    heard.extend(echoes);
    heard.sort_by(f64::total_cmp);
    let rows = rows(&[sent, heard], 8.0);
    assert!(rows[..6].iter().all(|row| (row.range_m.unwrap() - 5e3).abs() < 1.0), "{rows:?}");
    assert!(rows[8..].iter().all(|row| row.reason == Some(RangeReason::Echo)), "{rows:?}");
}

#[test]
fn a_jump_in_the_range_is_followed_with_a_warning() {
    let [sent, heard] = Traffic::BUSY.times_s(6.0, |time_s| Some(if time_s < 3.0 { 5e3 } else { 5.6e3 }));
    let ((warn, warnings), mut rows) = (std::sync::mpsc::channel(), Vec::new());
    let mut computer =
        RangeComputer::new(&Code::DME_X).unwrap().with_warnings(move |text| warn.send(text).unwrap());
    computer.process(&events(&sent, 6.0), &events(&heard, 6.0), &mut rows);
    let ranges_m: Vec<_> = rows.iter().map(|row| row.range_m.unwrap().round()).collect();
    assert_eq!(ranges_m, [[5e3; 6], [5.6e3; 6]].concat());
    let [warning] = warnings.try_iter().collect::<Vec<_>>().try_into().unwrap();
    assert!(warning.contains("jumps by +600 m at 3.25 s"), "{warning}");
}

#[test]
fn a_simulated_reply_is_a_gaussian_pair_after_the_delay_and_the_way_there_and_back() {
    let mut simulation = Simulation::new(Code::DME_Y, 0.04);
    (simulation.rate_hz, simulation.reply_percent, simulation.other_pairs_per_s) = (10e6, 100.0, 0.0);
    let envelopes = simulation.sources(|_| Some(15e3)).unwrap().map(|mut source| {
        let (mut buffer, mut envelope) = (vec![Complex32::ZERO; 1000], Vec::new());
        while let Delivery::Samples(count) = source.read(bytemuck::cast_slice_mut(&mut buffer)).unwrap() {
            envelope.extend(buffer[..count].iter().map(|sample| f64::from(sample.norm())));
        }
        envelope
    });
    // The centre of gravity of the first pulse is its middle.
    let first = envelopes[0].iter().position(|level| *level > 0.0).unwrap();
    let pulse = || envelopes[0].iter().enumerate().skip(first).take(200);
    let sent_us = pulse().map(|(at, level)| at as f64 * level).sum::<f64>()
        / pulse().map(|it| it.1).sum::<f64>()
        / 10.0;
    for (envelope, lag_us, spacing_us) in
        [(&envelopes[0], 0.0, 36.0), (&envelopes[1], 56.0 + 30e3 / 299.792_458, 30.0)]
    {
        assert_eq!(envelope.len(), 400_000);
        for (at, level) in envelope.iter().enumerate().take(first + 5000) {
            let pulse = |after_us: f64| Shape::Gaussian.at((at as f64 / 10.0 - sent_us - after_us) / 3.5);
            assert!((level - 0.9 * (pulse(lag_us) + pulse(lag_us + spacing_us))).abs() < 1e-4, "sample {at}");
        }
    }
}
