//! The cross-pointer instrument on a terminal.
//!
//! As in a cockpit, a needle shows where to fly: right of the course it stands left, above the
//! glide path it stands low. A needle is damped for the eye. Without a valid reading it is taken
//! away and a flag shows, so that a stale needle is never mistaken for a reading.

use std::io::{self, Write};
use std::time::{Duration, Instant};

use console::{Style, Term, truncate_str};
use prmg_blocks::range::RangeReading;
use prmg_blocks::signal::{Beacon, SECTOR_EDGE_PERCENT};
use prmg_blocks::summary::RecentRows;
use prmg_blocks::{Reading, Reason, State};

use crate::wording;

/// The time constant of a needle, in the signal's time.
const DAMPING_S: f64 = 0.4;
const REDRAW: Duration = Duration::from_millis(50);
/// Cells from the middle of the dial to its side, and to its top.
const HALF_WIDTH: i32 = 20;
const HALF_HEIGHT: i32 = 5;
/// Dots from the middle of the dial to the edge of the sector.
const DOTS: i32 = 4;
const COLUMNS_PER_DOT: i32 = 4;
/// Narrower terminals get the figures under the dial instead of beside it.
const SIDE_BY_SIDE_COLUMNS: usize = 80;

/// `text` in lines shorter than `columns`.
pub fn wrapped(text: &str, columns: usize) -> Vec<String> {
    let mut lines = Vec::<String>::new();
    for word in text.split(' ') {
        match lines.last_mut() {
            Some(line) if line.len() + 1 + word.len() < columns => *line += &format!(" {word}"),
            _ => lines.push(word.into()),
        }
    }
    lines
}

struct Needle {
    beacon: Beacon,
    latest: Reading,
    recent: RecentRows,
    /// `None` while the flag shows.
    damped_percent: Option<f64>,
}

impl Needle {
    fn flagged(beacon: Beacon, latest: Reading) -> Self {
        Self { beacon, latest, recent: RecentRows::default(), damped_percent: None }
    }

    fn update(&mut self, reading: &Reading) {
        let share = 1.0 - (-(reading.time_s - self.latest.time_s).abs() / DAMPING_S).exp();
        self.damped_percent = (reading.rda_percent.filter(|_| reading.state == State::Ok))
            .map(|rda| self.damped_percent.map_or(rda, |before| before + share * (rda - before)));
        self.latest = *reading;
        self.recent.add(reading);
    }

    /// Why the recent rows are flagged and what to do about it, in lines shorter than `columns`.
    fn advice(&self, columns: usize) -> Vec<String> {
        let Some(cause) = self.recent.cause() else { return Vec::new() };
        wrapped(&wording::line(format_args!("{} {}: {cause}", self.beacon, cause.reason)), columns)
    }

    /// Dots to the right of the middle, or above it. The needle stops at the rim.
    fn dots(&self) -> Option<f64> {
        let rim = f64::from(DOTS + 1);
        Some((-self.damped_percent? / SECTOR_EDGE_PERCENT * f64::from(DOTS)).clamp(-rim, rim))
    }

    fn style(&self) -> Style {
        match self.beacon {
            Beacon::Localizer => Style::new().cyan().bold(),
            Beacon::Glide => Style::new().yellow().bold(),
        }
    }

    fn figures(&self) -> [String; 3] {
        let name = self.style().apply_to(format!("{:<9}", self.beacon));
        let Some(rda) = self.damped_percent else {
            return flag(name, self.latest.state);
        };
        let advice = match (self.beacon, rda > 0.0) {
            _ if rda.abs() < 1.0 => "centred",
            (Beacon::Localizer, true) => "fly left",
            (Beacon::Localizer, false) => "fly right",
            (Beacon::Glide, true) => "fly down",
            (Beacon::Glide, false) => "fly up",
        };
        let carrier = (self.latest.frequency_hz.map(|hz| format!("carrier {:.4} MHz", hz / 1e6)))
            .or(self.latest.carrier_offset_hz.map(|hz| format!("carrier {:+.2} kHz", hz / 1e3)));
        [
            format!("{name} {rda:+7.2} %  {advice}"),
            self.latest.cn0_dbhz.map(|cn0| format!("  C/N0 {cn0:.1} dB-Hz")).unwrap_or_default(),
            carrier.map(|text| format!("  {text}")).unwrap_or_default(),
        ]
    }
}

fn flag(name: impl std::fmt::Display, state: State) -> [String; 3] {
    let flag = Style::new().white().on_red().bold().apply_to(" FLAG ");
    [format!("{name} {flag} {state}"), String::new(), String::new()]
}

fn range_figures(row: &RangeReading) -> [String; 3] {
    let name = Style::new().green().bold().apply_to("range    ");
    let (Some(range_m), Some(speed_m_s), Some(percent)) = (row.range_m, row.speed_m_s, row.reply_percent)
    else {
        return flag(name, row.state);
    };
    [
        format!("{name} {:7.3} km", range_m / 1e3),
        format!("  speed {speed_m_s:+.0} m/s"),
        format!("  replies {percent:.0} %"),
    ]
}

/// One needle or both, redrawn in place on a terminal.
pub struct Instrument {
    screen: Term,
    needles: Vec<Needle>,
    range: Option<RangeReading>,
    caption: String,
    lines_on_screen: usize,
    drawn_at: Option<Instant>,
}

impl Instrument {
    /// An instrument with one flagged needle for each of `beacons`, on standard output.
    pub fn new(beacons: &[Beacon]) -> Self {
        let needles = beacons.iter().map(|beacon| Needle::flagged(*beacon, Reading::default())).collect();
        Self {
            screen: Term::stdout(),
            needles,
            range: None,
            caption: String::new(),
            lines_on_screen: 0,
            drawn_at: None,
        }
    }

    pub fn on(self, screen: Term) -> Self {
        Self { screen, ..self }
    }

    /// Puts a needle at `reading` without damping.
    pub fn place(&mut self, beacon: Beacon, reading: &Reading) {
        self.needles
            .iter_mut()
            .filter(|needle| needle.beacon == beacon)
            .for_each(|it| it.damped_percent = None);
        self.update(beacon, reading);
    }

    /// Moves a needle. Give it every row; [`Instrument::draw`] shows the result.
    pub fn update(&mut self, beacon: Beacon, reading: &Reading) {
        self.needles.iter_mut().filter(|needle| needle.beacon == beacon).for_each(|it| it.update(reading));
    }

    /// Shows a range beside the needles.
    pub fn set_range(&mut self, row: RangeReading) {
        self.range = Some(row);
    }

    /// Flags every needle, as rows have stopped coming. What the earlier rows advised no longer holds.
    pub fn lose_input(&mut self) {
        let gap = Reading::default().flagged(Reason::LostSamples);
        self.needles.iter_mut().for_each(|needle| *needle = Needle::flagged(needle.beacon, gap));
    }

    /// Sets the text under the dial, of one line or more.
    pub fn set_caption(&mut self, caption: impl Into<String>) {
        self.caption = caption.into();
    }

    /// Redraws, unless that was done a moment ago, so it may be called for every row.
    pub fn draw(&mut self) -> io::Result<()> {
        match self.drawn_at {
            Some(at) if at.elapsed() < REDRAW => Ok(()),
            _ => self.finish(),
        }
    }

    /// Draws the last state, and leaves the cursor under it.
    pub fn finish(&mut self) -> io::Result<()> {
        let (rows, columns) = self.screen.size();
        let (rows, columns) = (usize::from(rows), usize::from(columns));
        let lines = self.lines(rows, columns);
        let mut text = self.rewind();
        for line in &lines {
            // A line that wraps would throw off the count by which the cursor goes back.
            text += &format!("{}\x1b[K\n", truncate_str(line, columns.saturating_sub(1), ""));
        }
        self.lines_on_screen = lines.len();
        self.drawn_at = Some(Instant::now());
        self.erase_below(text)
    }

    /// Takes the instrument off the screen, so that a message can be written. The next draw restores it.
    pub fn clear(&mut self) -> io::Result<()> {
        self.drawn_at = None;
        let text = self.rewind();
        self.erase_below(text)
    }

    fn erase_below(&mut self, text: String) -> io::Result<()> {
        self.screen.write_all((text + "\x1b[J").as_bytes())
    }

    /// The escape sequence that moves the cursor back to the instrument's first line.
    fn rewind(&mut self) -> String {
        match std::mem::take(&mut self.lines_on_screen) {
            0 => String::new(),
            lines => format!("\r\x1b[{lines}A"),
        }
    }

    fn needle(&self, beacon: Beacon) -> Option<&Needle> {
        self.needles.iter().find(|needle| needle.beacon == beacon)
    }

    /// The lines to draw. They are fewer than `rows`, since the cursor cannot go back to a line that has
    /// scrolled away.
    fn lines(&self, rows: usize, columns: usize) -> Vec<String> {
        let groups = || self.needles.iter().map(Needle::figures).chain(self.range.iter().map(range_figures));
        let figures = || groups().flat_map(|group| group.into_iter().chain([String::new()]));
        let packed: Vec<String> = figures().filter(|text| !text.is_empty()).collect();
        let advice = self.needles.iter().flat_map(|needle| needle.advice(columns));
        let caption: Vec<String> = self.caption.lines().map(String::from).chain(advice).collect();
        let mut dial = self.dial();
        if columns >= SIDE_BY_SIDE_COLUMNS {
            dial.iter_mut().skip(1).zip(figures()).for_each(|(line, text)| *line += &format!("  {text}"));
        } else {
            dial.extend(packed.clone());
        }
        let top = if dial.len() + caption.len() < rows { dial } else { packed };
        top.into_iter().chain(caption).take(rows.saturating_sub(1)).collect()
    }

    fn dial(&self) -> Vec<String> {
        let half_height = if self.needle(Beacon::Glide).is_some() { HALF_HEIGHT } else { 1 };
        let rim = "─".repeat(2 * HALF_WIDTH as usize + 1);
        let rows = (-half_height..=half_height).rev().map(|up| {
            format!("│{}│", (-HALF_WIDTH..=HALF_WIDTH).map(|right| self.cell(right, up)).collect::<String>())
        });
        [format!("╭{rim}╮")].into_iter().chain(rows).chain([format!("╰{rim}╯")]).collect()
    }

    fn cell(&self, right: i32, up: i32) -> String {
        if (right, up) == (0, 0) {
            return "○".into();
        }
        let (localizer, glide) = (self.needle(Beacon::Localizer), self.needle(Beacon::Glide));
        if let Some(needle) = localizer
            && needle.dots().is_some_and(|dots| (dots * f64::from(COLUMNS_PER_DOT)).round() as i32 == right)
        {
            return needle.style().apply_to('┃').to_string();
        }
        if let Some(needle) = glide
            && let Some(dots) = needle.dots().filter(|dots| dots.round() as i32 == up)
        {
            // A row is coarse, so the stroke lies at its foot, its middle or its top.
            let third = (3.0 * (dots - f64::from(up) + 0.5)) as usize;
            return needle.style().apply_to(['▁', '━', '▔'][third.min(2)]).to_string();
        }
        let on_row = up == 0 && right % COLUMNS_PER_DOT == 0 && right.abs() <= DOTS * COLUMNS_PER_DOT;
        let on_column = right == 0 && up.abs() <= DOTS;
        let is_dot = (on_row && localizer.is_some()) || (on_column && glide.is_some());
        if is_dot { "·" } else { " " }.into()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn reading(time_s: f64, rda_percent: Option<f64>) -> Reading {
        let mut reading = Reading::default();
        (reading.time_s, reading.rda_percent) = (time_s, rda_percent);
        reading.state = if rda_percent.is_some() { State::Ok } else { State::Weak };
        reading
    }

    fn screen(instrument: &Instrument) -> Vec<String> {
        instrument.lines(24, 80).iter().map(|line| console::strip_ansi_codes(line).into_owned()).collect()
    }

    #[test]
    fn right_of_the_course_and_above_the_path_the_needles_stand_left_and_low() {
        let mut instrument = Instrument::new(&Beacon::BOTH);
        instrument.update(Beacon::Localizer, &reading(0.0, Some(100.0 / 3.0)));
        instrument.update(Beacon::Glide, &reading(0.0, Some(50.0 / 3.0)));
        let screen = screen(&instrument);
        // The middle of the dial is in row 6 and column 21.
        assert_eq!(screen[1].chars().position(|cell| cell == '┃'), Some(21 - 16));
        assert_eq!(screen.iter().position(|line| line.contains('━')), Some(6 + 2));
        assert!(screen.concat().contains("fly left") && screen.concat().contains("fly down"));
    }

    #[test]
    fn the_commonest_reason_and_its_whole_remedy_are_shown_until_rows_stop() {
        let mut instrument = Instrument::new(&[Beacon::Localizer]);
        for (time_s, reason) in [(0.1, Reason::Disturbance), (0.2, Reason::Disturbance), (0.3, Reason::Noise)]
        {
            instrument.update(Beacon::Localizer, &reading(time_s, None).flagged(reason));
        }
        let advice = screen(&instrument).split_off(5);
        assert!(advice.iter().all(|line| line.len() < 80), "{advice:?}");
        assert!(
            advice[0].contains("disturbance")
                && advice
                    .join(" ")
                    .ends_with("look for another transmitter on the channel, or move the antenna")
        );

        instrument.lose_input();
        assert!(screen(&instrument).len() == 5 && screen(&instrument)[1].contains("FLAG  gap"));
    }

    #[test]
    fn a_screen_too_small_for_the_dial_keeps_the_figures() {
        let mut instrument = Instrument::new(&Beacon::BOTH);
        instrument.update(Beacon::Glide, &reading(0.0, Some(-5.0)));
        for (rows, columns) in [(15, 50), (10, 120), (3, 40)] {
            let lines = instrument.lines(rows, columns);
            assert!(lines.len() < rows && lines.concat().contains("-5.00 %"), "{lines:?}");
        }
    }

    #[test]
    fn a_needle_is_damped_and_an_invalid_row_takes_it_away_at_once() {
        let mut instrument = Instrument::new(&[Beacon::Localizer]);
        instrument.update(Beacon::Localizer, &reading(0.0, Some(0.0)));
        instrument.update(Beacon::Localizer, &reading(0.4, Some(-10.0)));
        assert!(screen(&instrument)[1].contains("-6.32 %  fly right"));

        instrument.update(Beacon::Localizer, &reading(0.48, None));
        let flagged = screen(&instrument).concat();
        assert!(flagged.contains("FLAG  weak") && !flagged.contains(['┃', '%']), "{flagged}");

        instrument.update(Beacon::Localizer, &reading(0.56, Some(20.0)));
        assert!(screen(&instrument)[1].contains("+20.00 %"));
    }
}
