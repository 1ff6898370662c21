//! Measures the figures of `docs/accuracy.md`, prints its tables, and draws its plot.
//!
//! With the argument `scenes` it prints only the table of the random scenes.

#[path = "../tests/receiver/conditions.rs"]
mod conditions;
#[path = "../tests/receiver/impairments.rs"]
mod impairments;
#[path = "../tests/receiver/rig.rs"]
mod rig;
#[path = "../tests/receiver/spoilers.rs"]
mod spoilers;
#[expect(dead_code, reason = "only the tests print single scenes")]
#[path = "../tests/receiver/verdict.rs"]
mod verdict;

use std::error::Error;

use plotters::prelude::*;
use prmg_blocks::State;
use prmg_blocks::io::Delivery;
use prmg_truth::{Kinds, cramer_rao_percent};
use rig::{Playback, Scatter};
use verdict::{TOTALS_HEAD, Verdict, totals, totals_by_kind};

const PLOT: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/../docs/images/accuracy.svg");
const LEVELS_DBHZ: [f64; 11] = [35.0, 37.0, 40.0, 45.0, 50.0, 55.0, 60.0, 65.0, 70.0, 80.0, 90.0];
const RDA_PERCENT: f64 = 33.3;
const CONDITION_LEVELS: usize = 6;
const DAMAGE_TRIALS: u32 = 400;
/// Of each set of kinds, unless `PRMG_SCENES` gives another count.
const SCENES: u64 = 600;

fn main() -> Result<(), Box<dyn Error>> {
    print_scenes(std::env::var("PRMG_SCENES").map_or(Ok(SCENES), |text| text.parse())?);
    if std::env::args().any(|argument| argument == "scenes") {
        return Ok(());
    }

    println!(
        "\n| Signal | Cases | Worst mean error, points | Allowed | Flagged rows |\n|---|---|---|---|---|"
    );
    for impairment in impairments::all() {
        let outcomes: Vec<_> = impairment.cases.iter().map(impairments::Case::run).collect();
        let worst = outcomes.iter().map(|outcome| outcome.error_percent.abs()).fold(0.0, f64::max);
        let flagged: usize = outcomes.iter().map(|outcome| outcome.flagged_rows).sum();
        println!(
            "| {} | {} | {worst:.3} | {} | {flagged} |",
            impairment.name,
            outcomes.len(),
            impairment.limit_percent
        );
    }

    print_conditions();

    println!(
        "\n| C/N0, dB-Hz | Valid rows | Bias, points | Scatter, points | Over the bound | Stated over real |\n|---|---|---|---|---|---|"
    );
    let found =
        LEVELS_DBHZ.map(|cn0_dbhz| (cn0_dbhz, rig::scatter(RDA_PERCENT, cn0_dbhz, scatter_s(cn0_dbhz))));
    for (cn0_dbhz, found) in &found {
        println!(
            "| {cn0_dbhz} | {:.1} % | {:+.3} ± {:.3} | {:.3} | {:.2} | {:.2} |",
            100.0 * found.valid_share,
            found.bias_percent,
            bias_sigma_percent(*cn0_dbhz, found),
            found.scatter_percent,
            found.scatter_percent / cramer_rao_percent(RDA_PERCENT, *cn0_dbhz),
            found.stated_sigma_percent / found.scatter_percent
        );
    }
    plot(&found)?;

    println!("\n| Damage | Worst valid row, points | Furthest flagged row, ms |\n|---|---|---|");
    for damage in &spoilers::DAMAGES {
        let worst = damage.try_out(DAMAGE_TRIALS);
        println!("| {} | {:.2} | {:.0} |", damage.name, worst.error_percent, 1e3 * worst.flagged_beyond_s);
    }

    println!("\n| Input without a beacon | Valid rows |\n|---|---|");
    for (title, format) in [("IQ", "cs8"), ("audio", "audio")] {
        let minute = |seed| Playback::new(&spoilers::noise(60.0, seed).iq(60.0), 48e3, format);
        let rows =
            (1..60).fold(minute(0), |so_far, seed| so_far.then(Delivery::Idle, minute(seed))).rows(None);
        println!(
            "| An hour of noise, as {title} | {} of {} |",
            rows.iter().filter(|row| row.state == State::Ok).count(),
            rows.len()
        );
    }
    let impostors = spoilers::valid_rows_of_impostors(30.0);
    println!(
        "| {} impostors of 30 s each | {} |",
        impostors.len(),
        impostors.iter().map(|(_, valid)| valid).sum::<usize>()
    );
    impostors
        .iter()
        .filter(|(_, valid)| *valid > 0)
        .for_each(|(name, valid)| println!("| Among them: {name} | {valid} |"));
    Ok(())
}

fn print_scenes(count: u64) {
    let [open, set_aside] = [Kinds::Open, Kinds::SetAside]
        .map(|kinds| (0..count).map(|seed| Verdict::of(seed, kinds)).collect::<Vec<_>>());
    println!("{TOTALS_HEAD}");
    println!("{}", totals("Open", &Vec::from_iter(&open)));
    println!("{}", totals("Set aside", &Vec::from_iter(&set_aside)));
    totals_by_kind(Kinds::SetAside, &Vec::from_iter(&set_aside)).iter().for_each(|line| println!("{line}"));
}

fn print_conditions() {
    println!(
        "\n| Condition | Runs | Worst mean error, points | Allowed | Fewest valid rows | Worst row, sigmas | \
         Largest median sigma, of what is allowed |\n|---|---|---|---|---|---|---|"
    );
    for condition in conditions::all() {
        let runs =
            condition.cases.iter().enumerate().flat_map(|(number, case)| case.run(number, CONDITION_LEVELS));
        let outcomes: Vec<_> = runs.collect();
        let most = |value: fn(&conditions::Outcome) -> f64| outcomes.iter().map(value).fold(0.0, f64::max);
        let usefulness = 100.0 * most(|it| it.median_sigma_percent / it.useful_sigma_percent);
        let [allowed, usefulness] = match condition.limit_percent {
            Some(limit_percent) => [limit_percent.to_string(), format!("{usefulness:.0} %")],
            None => ["any", ""].map(String::from),
        };
        println!(
            "| {} | {} | {:.2} | {allowed} | {:.0} % | {:.1} | {usefulness} |",
            condition.name,
            outcomes.len(),
            most(|it| it.mean_error_percent.abs()),
            100.0 - 100.0 * most(|it| 1.0 - it.valid_share),
            most(|it| it.worst_sigmas)
        );
        for outcome in &outcomes {
            condition.faults(outcome).iter().for_each(|fault| println!("| In {}, {fault} |", outcome.name));
        }
    }
}

/// A bias from the frame timing would be largest at 55 dB-Hz, where it takes a longer run to show.
fn scatter_s(cn0_dbhz: f64) -> f64 {
    if cn0_dbhz == 55.0 { 2400.0 } else { 480.0 }
}

fn bias_sigma_percent(cn0_dbhz: f64, found: &Scatter) -> f64 {
    found.scatter_percent / (found.valid_share * scatter_s(cn0_dbhz) / 0.08).sqrt()
}

fn plot(found: &[(f64, Scatter)]) -> Result<(), Box<dyn Error>> {
    let page = SVGBackend::new(PLOT, (900, 380)).into_drawing_area();
    page.fill(&WHITE)?;
    let (left, right) = page.split_horizontally(450);
    let (ours, font) = (RGBColor(0, 90, 181), ("sans-serif", 16));
    let frame = |area| {
        let mut builder = ChartBuilder::on(area);
        builder.margin(14).x_label_area_size(42).y_label_area_size(58);
        builder
    };
    let bound = |cn0_dbhz: f64| cramer_rao_percent(RDA_PERCENT, cn0_dbhz);
    let key =
        |colour: RGBColor| move |(x, y)| PathElement::new([(x, y), (x + 18, y)], colour.stroke_width(2));

    let mut chart = frame(&left)
        .caption("Scatter of one row", font)
        .build_cartesian_2d(33.0..92.0, (0.01..20.0).log_scale())?;
    let plain = |value: &f64| format!("{value}");
    chart
        .configure_mesh()
        .x_desc("C/N0, dB-Hz")
        .y_desc("points")
        .label_style(font)
        .x_label_formatter(&plain)
        .y_label_formatter(&plain)
        .max_light_lines(0)
        .draw()?;
    chart
        .draw_series(LineSeries::new([33.0, 91.0].map(|cn0_dbhz| (cn0_dbhz, bound(cn0_dbhz))), BLACK))?
        .label("Cramér-Rao bound")
        .legend(key(BLACK));
    let scatter = found.iter().map(|(cn0_dbhz, found)| (*cn0_dbhz, found.scatter_percent));
    chart
        .draw_series(LineSeries::new(scatter, ours.filled().stroke_width(2)).point_size(3))?
        .label("measured")
        .legend(key(ours));
    chart
        .configure_series_labels()
        .position(SeriesLabelPosition::UpperRight)
        .label_font(font)
        .background_style(WHITE)
        .draw()?;

    let mut chart = frame(&right)
        .caption("Bias, ± two standard errors", font)
        .build_cartesian_2d(33.0..92.0, -1.0..1.0)?;
    chart
        .configure_mesh()
        .x_desc("C/N0, dB-Hz")
        .y_desc("points")
        .label_style(font)
        .x_label_formatter(&plain)
        .max_light_lines(0)
        .draw()?;
    for side in [-1.0, 1.0] {
        let curve = (33..=92).map(f64::from).map(|cn0_dbhz| (cn0_dbhz, side * bound(cn0_dbhz)));
        let series =
            chart.draw_series(LineSeries::new(curve.filter(|(_, bound)| bound.abs() <= 1.0), BLACK))?;
        if side > 0.0 {
            series.label("± the bound for one row").legend(key(BLACK));
        }
    }
    for (cn0_dbhz, found) in found {
        let reach = 2.0 * bias_sigma_percent(*cn0_dbhz, found);
        chart.draw_series([PathElement::new(
            [-reach, reach].map(|end| (*cn0_dbhz, found.bias_percent + end)),
            ours.stroke_width(2),
        )])?;
        chart.draw_series([Circle::new((*cn0_dbhz, found.bias_percent), 3, ours.filled())])?;
    }
    chart
        .configure_series_labels()
        .position(SeriesLabelPosition::UpperRight)
        .label_font(font)
        .background_style(WHITE)
        .draw()?;
    Ok(page.present()?)
}
