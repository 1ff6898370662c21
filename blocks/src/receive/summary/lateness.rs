//! Measures how long the rows of a live input have waited in buffers, with a minimum-delay filter.

/// The least lag is taken over windows of this length.
const WINDOW_S: f64 = 1.0;
/// Rows come a frame apart and samples come in blocks, so even a steady lag varies by this much.
const STEADY_S: f64 = 0.15;

/// How long the rows of a live input have waited on their way.
///
/// A row's *lag* is the time of its arrival less its own time. After the program or a network was held up, buffers
/// deliver old samples that look new, and their lag is greater than that of earlier rows. The lag also grows when
/// samples are lost unreported, but then it stays constant, while the lag of a backlog shrinks or grows. So a lag that
/// is the same in two windows becomes the new zero.
#[derive(Clone, Debug)]
pub struct Lateness {
    /// The lag of a row that has not waited.
    prompt_lag_s: f64,
    window_end_s: f64,
    /// The least lag in the last window, and in this one.
    least_lags_s: [f64; 2],
}

impl Default for Lateness {
    fn default() -> Self {
        Self {
            prompt_lag_s: f64::INFINITY,
            window_end_s: f64::NEG_INFINITY,
            least_lags_s: [f64::INFINITY; 2],
        }
    }
}

impl Lateness {
    /// Takes the row of `time_s`, which arrives at `now_s` on any steady clock, and gives how long it has waited.
    pub fn waited_s(&mut self, time_s: f64, now_s: f64) -> f64 {
        if now_s >= self.window_end_s {
            let [earlier_s, later_s] = self.least_lags_s;
            if (later_s - earlier_s).abs() <= STEADY_S {
                self.prompt_lag_s = earlier_s.min(later_s);
            }
            self.least_lags_s = [later_s, f64::INFINITY];
            self.window_end_s = now_s + WINDOW_S;
        }
        let lag_s = now_s - time_s;
        self.least_lags_s[1] = self.least_lags_s[1].min(lag_s);
        self.prompt_lag_s = self.prompt_lag_s.min(lag_s);
        lag_s - self.prompt_lag_s
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// How long each row of a minute has waited, when the row of time t arrives at `arrival_s(t)`.
    fn waits(arrival_s: impl Fn(f64) -> f64) -> Vec<(f64, f64)> {
        let mut lateness = Lateness::default();
        let times_s = (0..750).map(|row| f64::from(row) * 0.08);
        times_s.map(|time_s| (time_s, lateness.waited_s(time_s, arrival_s(time_s)))).collect()
    }

    #[test]
    fn large_blocks_and_a_slow_crystal_do_not_make_rows_late() {
        let arrival_s = |time_s: f64| 1.02 * 0.524 * (time_s / 0.524).ceil();
        assert!(waits(arrival_s).iter().all(|(_, waited_s)| *waited_s < 0.6));
    }

    #[test]
    fn every_row_of_a_backlog_is_known_for_its_age() {
        // Held up from 10 s to 20 s, then working at twice the true pace.
        let arrival_s = |time_s: f64| if time_s < 10.0 { time_s } else { time_s.max(15.0 + time_s / 2.0) };
        for (time_s, waited_s) in waits(arrival_s) {
            assert!((waited_s - (arrival_s(time_s) - time_s)).abs() < 0.16, "{time_s} s: {waited_s}");
        }
    }

    #[test]
    fn an_input_that_falls_ever_further_behind_is_late() {
        assert!(
            waits(|time_s| 1.5 * time_s).iter().all(|(time_s, waited_s)| *waited_s > 0.49 * time_s - 0.1)
        );
    }

    #[test]
    fn samples_lost_unannounced_are_forgiven_once_the_pace_is_steady() {
        let waits = waits(|time_s| if time_s < 10.0 { time_s } else { time_s + 5.0 });
        assert!(waits[126].1 > 4.9);
        assert!(waits[160..].iter().all(|(_, waited_s)| *waited_s < 0.01));
    }
}
