//! The screening, on seeded flights whose true place is known at every instant.

mod flight;

use std::ops::Range;

use flight::{DURATION_S, Flight, Motion, Random, Row, TURN_S};
use prmg_track::{Fault, FaultKind, Track};
use rand::Rng;
use rand::seq::IndexedRandom;

/// `PRMG_TRACKS` asks for a longer run.
fn seeds() -> Range<u64> {
    0..std::env::var("PRMG_TRACKS").map_or(100, |count| count.parse().unwrap())
}

const ALL: [Motion; 6] =
    [Motion::Approach, Motion::SteepTurn, Motion::Cruise, Motion::Hops, Motion::Climb, Motion::Rest];
/// Motions that never stop, in which a wrong time always shows.
const MOVING: [Motion; 2] = [Motion::Approach, Motion::Cruise];
const DAY_S: f64 = 86_400.0;

/// Puts a fault into each of many flights. It must be named as one of `kinds` and as nothing else, most fixes
/// must remain, and each that does must be true.
#[track_caller]
fn assert_screened(
    motions: &[Motion],
    kinds: &[FaultKind],
    harm: impl Fn(&Flight, &mut Vec<Row>, &mut Random),
) {
    let failure = |seed| {
        let (flight, mut rows, mut random) = Flight::random(motions, seed);
        harm(&flight, &mut rows, &mut random);
        let track = flight.load(&rows);
        let faults = track.faults();
        let is_named =
            faults.is_empty() == kinds.is_empty() && faults.iter().all(|it| kinds.contains(&it.kind));
        // After a step of which neither side is known to be right, the track may be on either clock.
        let step_s =
            faults.iter().find(|it| it.kind == FaultKind::TimeStep).and_then(|it| it.step_s).unwrap_or(0.0);
        let is_true =
            [0.0, -step_s, step_s].iter().any(|it| track.fixes().iter().all(|fix| flight.holds(fix, *it)));
        let least = if kinds.is_empty() { DURATION_S * flight.rate_hz } else { DURATION_S / 2.0 };
        (!is_named || !is_true || (track.fixes().len() as f64) < least)
            .then(|| format!("seed {seed}, true: {is_true}, {flight:?}\n    {:?}", track.warnings()))
    };
    let failures: Vec<String> = seeds().filter_map(failure).collect();
    assert!(
        failures.is_empty(),
        "{} failures:\n{}",
        failures.len(),
        failures[..failures.len().min(4)].join("\n")
    );
}

/// From `counts` rows, somewhere in the middle.
fn stretch(rows: &[Row], counts: Range<usize>, random: &mut Random) -> Range<usize> {
    let start = random.random_range(rows.len() / 4..rows.len() / 2);
    start..start + random.random_range(counts)
}

/// The same at the start, in the middle or at the end.
fn anywhere(rows: &[Row], counts: Range<usize>, random: &mut Random) -> Range<usize> {
    let middle = stretch(rows, counts, random);
    [0..middle.len(), rows.len() - middle.len()..rows.len(), middle].choose(random).unwrap().clone()
}

fn signed(sizes: Range<f64>, random: &mut Random) -> f64 {
    random.random_range(sizes) * [-1.0, 1.0].choose(random).unwrap()
}

fn delay(rows: &mut [Row], by_s: f64) {
    rows.iter_mut().for_each(|row| row.time_s += by_s);
}

#[test]
fn sound_flights_keep_every_fix_and_have_no_fault() {
    for motion in ALL {
        assert_screened(&[motion], &[], |_, _, _| ());
    }
}

#[test]
fn the_order_of_the_rows_is_no_fault() {
    assert_screened(&ALL, &[], |_, rows, random| {
        match (random.random_range(0..3), stretch(rows, 2..3, random)) {
            (0, _) => rows.reverse(),
            (1, at) => rows.rotate_left(at.start),
            (_, at) => rows.swap(at.start, at.start + 1),
        }
    });
}

#[test]
fn a_pause_is_no_fault() {
    for seed in seeds() {
        let (flight, mut rows, mut random) = Flight::random(&ALL, seed);
        for _ in 0..3 {
            rows.drain(stretch(&rows, 1..rows.len() / 6, &mut random));
        }
        let track = flight.load(&rows);
        // A pause that hides exactly the full turn gives the very rows that a step of the clock gives.
        let is_full_turn = |it: &Fault| {
            flight.motion == Motion::SteepTurn && it.step_s.is_some_and(|it| (it - TURN_S).abs() < 0.2)
        };
        assert!(
            track.faults().is_empty() || track.faults().iter().any(is_full_turn),
            "seed {seed}, {flight:?}: {:?}",
            track.warnings()
        );
    }
}

#[test]
fn lines_that_were_written_twice_are_no_step_back() {
    assert_screened(&ALL[..3], &[FaultKind::RepeatedTime], |_, rows, random| {
        let block = stretch(rows, 1..30, random);
        rows.splice(block.end..block.end, rows[block].to_vec());
    });
}

#[test]
fn leap_seconds_are_corrected() {
    assert_screened(&MOVING, &[FaultKind::LeapSeconds], |_, rows, random| {
        let step = stretch(rows, 0..1, random).start;
        delay(&mut rows[..step], *[2.0, 3.0, 18.0].choose(random).unwrap());
    });
}

#[test]
fn leap_seconds_are_found_at_rest() {
    // Without noise, lines that were written twice would look the same, so that is a step of unknown cause.
    assert_screened(&[Motion::Hops], &[FaultKind::LeapSeconds, FaultKind::TimeStep], |flight, rows, _| {
        delay(&mut rows[..(70.0 * flight.rate_hz) as usize], 3.0);
    });
}

#[test]
fn any_other_step_of_the_clock_is_named_with_its_size() {
    assert_screened(&MOVING, &[FaultKind::TimeStep], |_, rows, random| {
        let step = stretch(rows, 0..1, random).start;
        delay(
            &mut rows[step..],
            *[2.0, 2.4, -2.4, 18.0, -40.0, 3600.0, -3600.0, DAY_S].choose(random).unwrap(),
        );
    });
}

#[test]
fn a_step_within_the_last_few_fixes_puts_the_clock_in_doubt() {
    assert_screened(&MOVING, &[FaultKind::TimeStep], |_, rows, random| {
        let step = rows.len() - random.random_range(2..10);
        delay(&mut rows[..step], 3.0);
    });
}

#[test]
fn a_clock_that_steps_away_and_back_is_corrected() {
    assert_screened(&MOVING, &[FaultKind::ClockExcursion, FaultKind::StrayTime], |_, rows, random| {
        let part = stretch(rows, 1..40, random);
        delay(&mut rows[part], *[2.5, -2.5, 18.0, -600.0, DAY_S].choose(random).unwrap());
    });
}

#[test]
fn week_rollovers_are_corrected() {
    assert_screened(&ALL, &[FaultKind::WeekRollover], |_, rows, random| {
        let part = anywhere(rows, 1..rows.len() / 2, random);
        delay(&mut rows[part], *[-7168.0, 7168.0, -14336.0].choose(random).unwrap() * DAY_S);
    });
}

#[test]
fn stray_dates_are_left_out() {
    assert_screened(&ALL, &[FaultKind::StrayTime], |_, rows, random| {
        let (counts, days) = [(1..9, 1.0..300.0), (1..60, 800.0..6000.0)].choose(random).unwrap().clone();
        let part = anywhere(rows, counts, random);
        delay(&mut rows[part], signed(days, random) * DAY_S);
    });
}

#[test]
fn repeats_in_motion_are_left_out() {
    assert_screened(&MOVING, &[FaultKind::RepeatedPosition], |flight, rows, random| {
        let held = (flight.rate_hz as usize).max(2);
        let part = if random.random_bool(0.5) {
            0..rows.len() - held
        } else {
            stretch(rows, 2 * held..8 * held, random)
        };
        let each = if part.start == 0 { held } else { part.len() };
        for run in rows[part].chunks_mut(each) {
            let place_m = run[0].place_m;
            run.iter_mut().for_each(|row| row.place_m = place_m);
        }
    });
}

#[test]
fn a_slow_source_is_named_through_stops_and_climbs() {
    let kinds = [FaultKind::RepeatedPosition, FaultKind::FrozenHeight];
    for (flight, mut rows, _) in fine_flights(&[Motion::Hops, Motion::Rest]) {
        for run in rows.chunks_mut(flight.rate_hz as usize) {
            let place_m = run[0].place_m;
            run.iter_mut().for_each(|row| row.place_m = place_m);
        }
        let track = flight.load(&rows);
        let is_named = track.faults().iter().all(|it| kinds.contains(&it.kind));
        assert!(is_named, "{flight:?}: {:?}", track.warnings());
    }
}

/// Flights with an RTK track that is written finely enough to show it.
fn fine_flights(motions: &[Motion]) -> impl Iterator<Item = (Flight, Vec<Row>, Random)> {
    let flights = seeds().map(|seed| Flight::random(motions, seed));
    flights.filter(|(it, ..)| it.is_rtk && it.angle_decimals > 6 && it.height_step_m < 0.1)
}

#[test]
fn a_hold_among_noisy_fixes_is_found_whatever_was_flown_meanwhile() {
    for (flight, mut rows, _) in
        fine_flights(&[Motion::Hops]).filter(|it| it.0.jitter_m > 0.01 && it.0.rate_hz > 2.0)
    {
        // It hides a reversal and a stop.
        let part = (40.0 * flight.rate_hz) as usize..(70.0 * flight.rate_hz) as usize;
        let place_m = rows[part.start].place_m;
        rows[part].iter_mut().for_each(|row| row.place_m = place_m);
        let track = flight.load(&rows);
        assert!(track.fixes().iter().all(|fix| flight.holds(fix, 0.0)), "{flight:?}: {:?}", track.warnings());
    }
}

#[test]
fn a_step_just_before_a_spike_does_not_cost_the_sound_fixes_between() {
    for (flight, mut rows, _) in fine_flights(&[Motion::Cruise]) {
        let (middle, count) = (rows.len() / 2, rows.len());
        (0..20).chain(middle..middle + 12).for_each(|it| rows[it].place_m[0] += 200.0);
        assert_eq!(flight.load(&rows).fixes().len(), count - 12, "{flight:?}");
    }
}

#[test]
fn rounded_heights_are_no_better_than_their_step() {
    for (mut flight, rows, _) in fine_flights(&[Motion::Hops]).filter(|it| it.0.rate_hz > 4.0) {
        flight.height_step_m = 1.0;
        let vertical_m = flight.load(&rows).first().accuracy.unwrap().vertical_m;
        assert!((vertical_m - 12f32.sqrt().recip()).abs() < 1e-3, "{flight:?}: {vertical_m}");
    }
}

#[test]
fn heights_that_were_moved_after_their_rounding_are_not_frozen() {
    for (flight, mut rows, _) in fine_flights(&[Motion::Approach]) {
        rows.iter_mut().for_each(|row| row.place_m[2] = row.place_m[2].round() + 4.6);
        assert!(
            flight.load(&rows).faults().iter().all(|it| it.kind != FaultKind::FrozenHeight),
            "{flight:?}"
        );
    }
}

#[test]
fn a_log_by_distance_may_begin_at_rest() {
    for (flight, mut rows, _) in fine_flights(&[Motion::Cruise]) {
        rows[0].time_s -= 10.0;
        assert_eq!(flight.load(&rows).faults(), [], "{flight:?}");
    }
}

#[test]
fn leap_seconds_are_found_where_they_lead_to_before_the_start() {
    assert_screened(&[Motion::Hops], &[FaultKind::LeapSeconds, FaultKind::TimeStep], |flight, rows, _| {
        // The vehicle neither moves nor climbs steadily there.
        rows.drain(..(4.0 * flight.rate_hz) as usize);
        delay(&mut rows[..(12.0 * flight.rate_hz) as usize], 18.0);
    });
}

#[test]
fn a_date_in_the_middle_of_another_is_stray_even_if_it_has_most_fixes() {
    for (flight, mut rows, _) in fine_flights(&ALL) {
        let count = rows.len();
        delay(&mut rows[count / 5..count * 4 / 5], -DAY_S);
        let track = flight.load(&rows);
        assert!(
            track.faults()[0].kind == FaultKind::StrayTime
                && track.fixes().iter().all(|fix| flight.holds(fix, 0.0))
        );
    }
}

#[test]
fn frozen_heights_are_left_out() {
    assert_screened(
        &[Motion::Approach, Motion::Climb],
        &[FaultKind::FrozenHeight],
        |flight, rows, random| {
            let rate = flight.rate_hz as usize;
            let part = stretch(rows, 7 * rate..30 * rate, random);
            let height_m = rows[part.start].place_m[2];
            rows[part].iter_mut().for_each(|row| row.place_m[2] = height_m);
        },
    );
}

#[test]
fn zeros_are_left_out() {
    assert_screened(&ALL, &[FaultKind::ZeroHeight], |_, rows, random| {
        let part = anywhere(rows, 1..40, random);
        rows[part].iter_mut().for_each(|row| row.place_m[2] = 0.0);
    });
    for (flight, mut rows, mut random) in fine_flights(&ALL) {
        let (part, height_m) =
            (anywhere(&rows, 1..40, &mut random), [-1.0, -9999.0, 65_535.0].choose(&mut random));
        rows[part.clone()].iter_mut().for_each(|row| row.place_m[2] = *height_m.unwrap());
        let faults: Vec<_> = flight.load(&rows).faults().iter().map(|it| (it.kind, it.fixes)).collect();
        assert_eq!(faults, [(FaultKind::ZeroHeight, part.len())], "{flight:?}");
    }
    assert_screened(&ALL, &[FaultKind::ZeroPosition], |_, rows, random| {
        let part = stretch(rows, 1..20, random);
        rows[part].iter_mut().for_each(|row| row.place_m[0] = f64::NAN);
    });
}

#[test]
fn spikes_are_left_out() {
    // At one fix a second, a steep turn can hide a jump of tens of metres, or one of a long spike's two.
    let kinds = [FaultKind::Spike, FaultKind::HeightSpike, FaultKind::PositionStep];
    assert_screened(&ALL, &kinds, |flight, rows, random| {
        let (part, axis) = (stretch(rows, 1..30, random), random.random_range(0..3));
        let size_m = signed(if flight.motion == Motion::SteepTurn { 60.0 } else { 25.0 }..500.0, random);
        rows[part].iter_mut().for_each(|row| row.place_m[axis] += size_m);
    });
    assert_screened(&ALL, &kinds, |_, rows, random| {
        let (part, axis) = (anywhere(rows, 1..7, random), random.random_range(0..3));
        rows[part].iter_mut().for_each(|row| row.place_m[axis] += signed(100.0..2000.0, random));
    });
}

#[test]
fn a_dense_burst_of_spikes_does_not_hide_itself() {
    for (flight, mut rows, mut random) in fine_flights(&MOVING).filter(|it| it.0.rate_hz > 1.0) {
        let (part, axis) = (stretch(&rows, 10..80, &mut random), random.random_range(0..3));
        rows[part].iter_mut().step_by(random.random_range(2..5)).for_each(|row| row.place_m[axis] += 20.0);
        let track = flight.load(&rows);
        assert!(track.fixes().iter().all(|fix| flight.holds(fix, 0.0)), "{flight:?}: {:?}", track.warnings());
    }
}

#[test]
fn spikes_that_rise_and_fall_smoothly_are_left_out() {
    assert_screened(&MOVING, &[FaultKind::Spike, FaultKind::HeightSpike], |_, rows, random| {
        let (part, axis, size_m) =
            (stretch(rows, 2..7, random), random.random_range(0..3), signed(200.0..500.0, random));
        let count = part.len() as f64;
        for (index, row) in (1..).zip(&mut rows[part]) {
            row.place_m[axis] += size_m * (std::f64::consts::PI * f64::from(index) / (count + 1.0)).sin();
        }
    });
}

#[test]
fn a_step_to_a_worse_kind_of_fix_is_mended() {
    assert_screened(&MOVING, &[FaultKind::SolutionStep], |flight, rows, random| {
        let (part, axis) = (anywhere(rows, 3..60, random), random.random_range(0..3));
        let size_m = signed(1.0..2.0, random) * if flight.is_rtk { 4.0 } else { 12.0 };
        for (index, row) in rows.iter_mut().enumerate() {
            let is_worse = part.contains(&index);
            row.quality = if flight.is_rtk { 1 } else { 4 } + u8::from(is_worse);
            row.place_m[axis] += if is_worse { size_m } else { 0.0 };
        }
    });
}

#[test]
fn a_step_without_a_cause_raises_the_uncertainty_on_both_sides() {
    assert_screened(&MOVING, &[FaultKind::PositionStep], |_, rows, random| {
        let (step, axis, size_m) =
            (stretch(rows, 0..1, random).start, random.random_range(0..3), signed(22.0..27.0, random));
        rows[step..].iter_mut().for_each(|row| row.place_m[axis] += size_m);
    });
}

#[test]
fn the_scatter_counts_where_it_exceeds_the_stated_accuracy() {
    for seed in seeds() {
        let (flight, mut rows, mut random) = Flight::random(&ALL, seed);
        for row in &mut rows {
            // A uniform error of this width has a standard deviation of 2 m.
            row.place_m = row.place_m.map(|it| it + random.random_range(-3.46..3.46));
            row.quality = 1;
        }
        let track = flight.load(&rows);
        let mean_m =
            track.fixes().iter().map(|fix| fix.accuracy.unwrap().vertical_m).sum::<f32>() / rows.len() as f32;
        assert!(
            track.faults().iter().all(|it| it.kind == FaultKind::Scatter),
            "seed {seed}: {:?}",
            track.warnings()
        );
        assert!((1.2..3.3).contains(&mean_m), "seed {seed}: {mean_m}");
    }
}

#[test]
fn a_window_of_a_flight_has_the_faults_that_the_whole_has_there() {
    for seed in seeds().take(20) {
        let (flight, rows, _) = Flight::random(&MOVING, seed);
        let mut fixes = flight.load(&rows).fixes().to_vec();
        let count = fixes.len();
        fixes[count * 3 / 4].latitude_deg += 0.001;
        let faults = |first: usize| -> Vec<Fault> {
            Track::from_fixes("", fixes[first..].to_vec()).unwrap().faults().to_vec()
        };
        assert!(faults(0).len() == 1 && faults(count / 2) == faults(0), "seed {seed}");
    }
}
