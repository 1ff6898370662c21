//! Random scenes, judged by the criteria of `verdict.rs`.
//!
//! `PRMG_SCENES` sets their count and `PRMG_FIRST_SCENE` the first seed. `PRMG_KIND` names one kind, which
//! is then met alone. `--nocapture` shows a line for each scene, and every row if there is only one scene.

use std::collections::BTreeMap;
use std::env;

use prmg_truth::Kinds;

use crate::verdict::{TOTALS_HEAD, Verdict, share_beyond_3_sigma, totals, totals_by_kind, worst};

const SCENES: u64 = 48;
/// The receiver does not meet the criteria in every scene; `docs/accuracy.md` says where it falls short. These
/// are the shares of scenes that have a row or a mean over 5 sigma off, and that miss any criterion.
const OFF_SHARE: f64 = 0.005;
const FAILED_SHARE: f64 = 0.04;

#[test]
fn scenes_of_the_open_kinds_are_read() {
    judge(Kinds::Open);
}

#[test]
fn scenes_of_the_kinds_set_aside_are_read() {
    judge(Kinds::SetAside);
}

fn judge(set: Kinds) {
    let number = |name, default| env::var(name).map_or(default, |text| text.parse().expect(name));
    let (first, count) = (number("PRMG_FIRST_SCENE", 0), number("PRMG_SCENES", SCENES));
    let only = env::var("PRMG_KIND").ok();
    let kinds = only.as_deref().map_or(set, Kinds::Only);
    assert!(
        !kinds.names().is_empty(),
        "PRMG_KIND names no kind; the open ones are {:?}",
        Kinds::Open.names()
    );

    let (mut verdicts, mut failed_seeds, mut off_seeds) = (Vec::new(), Vec::new(), Vec::new());
    for seed in first..first + count {
        let verdict = Verdict::of(seed, kinds);
        print_scene(seed, &verdict);
        if count == 1 {
            print_rows(&verdict);
        }
        if !verdict.faults().is_empty() {
            failed_seeds.push(seed);
        }
        if worst(&verdict.row_sigmas).max(worst(&verdict.mean_sigmas)) > 5.0 {
            off_seeds.push(seed);
        }
        verdicts.push(verdict);
    }
    let verdicts: Vec<_> = verdicts.iter().collect();
    println!("{TOTALS_HEAD}\n{}", totals(&format!("{kinds:?}"), &verdicts));
    if only.is_none() && count > 1 {
        totals_by_kind(kinds, &verdicts).iter().for_each(|line| println!("{line}"));
    }
    // A count by chance stays within three standard deviations of its mean.
    let most = |share: f64| share * count as f64 + 3.0 * (share * count as f64).sqrt();
    assert!(off_seeds.len() as f64 <= most(OFF_SHARE), "these scenes are over 5 sigma off: {off_seeds:?}");
    assert!(failed_seeds.len() as f64 <= most(FAILED_SHARE), "these scenes fail: {failed_seeds:?}");
    assert!(share_beyond_3_sigma(&verdicts) <= 0.01, "over 1 % of the valid rows are beyond 3 sigma");
}

fn print_scene(seed: u64, verdict: &Verdict) {
    let mut reasons = BTreeMap::<_, usize>::new();
    for reason in verdict.rows.iter().filter_map(|(row, _)| row.reason) {
        *reasons.entry(reason).or_default() += 1;
    }
    let reasons: Vec<_> = reasons.iter().map(|(reason, count)| format!("{reason}:{count}")).collect();
    let faults: String = verdict.faults().iter().map(|fault| format!(" FAIL:{fault}")).collect();
    println!(
        "{seed} {} | valid {:.0}% [{}] rms {:.2} plain {:.2} sigma {:.2}/{:.2} z {:.1} mean-z {:.1}{faults}",
        verdict.description,
        100.0 * verdict.valid_share,
        reasons.join(" "),
        verdict.rms_percent,
        verdict.plain_rms_percent,
        verdict.median_sigma_percent,
        verdict.useful_sigma_percent,
        worst(&verdict.row_sigmas),
        worst(&verdict.mean_sigmas),
    );
}

fn print_rows(verdict: &Verdict) {
    println!("  time  instant    frame  reading    error    sigma   system state reason");
    for (row, truth) in &verdict.rows {
        let figures = [
            Some(truth.instant_percent),
            Some(truth.frame_percent),
            row.rda_percent,
            row.rda_percent.map(|read| truth.error_percent(read)),
            row.rda_sigma_percent,
            row.rda_systematic_percent,
        ];
        let figures = figures.map(|it| it.map_or(format!("{:>9}", "-"), |it| format!("{it:9.3}"))).concat();
        let reason = row.reason.map(|reason| reason.to_string()).unwrap_or_default();
        println!("{:6.3}{figures} {} {reason}", row.time_s, row.state);
    }
}
