//! `prmg pattern`, against the paper's figures and the closed forms.

use std::f64::consts::{FRAC_PI_2, PI};

use serde_json::Value;

use crate::support::{Run, assert_near, number, prmg};

fn pattern(flags: &str) -> Run {
    prmg(&std::env::temp_dir(), &format!("pattern {flags}"))
}

fn figures(flags: &str) -> Vec<Value> {
    pattern(&format!("{flags} --json")).exits(0).rows()
}

/// The angle, Σ, Δ and RDA of each row that has an RDA.
fn curves(flags: &str) -> Vec<[f64; 4]> {
    let text = pattern(&format!("{flags} --csv")).exits(0).stdout;
    assert!(text.starts_with("ratio,angle_deg,sum_field,difference_field,rda_percent\n"));
    let row = |line: &str| line.split(',').skip(1).flat_map(str::parse).collect::<Vec<f64>>().try_into().ok();
    let rows: Vec<[f64; 4]> = text.lines().filter_map(row).collect();
    assert!(rows.len() > 100);
    rows
}

fn false_courses_deg(figures: &Value) -> Vec<f64> {
    serde_json::from_value(figures["false_courses_deg"].clone()).unwrap()
}

#[test]
fn the_uniform_array_has_the_nine_sector_widths_and_keeps_its_course() {
    for (spacing, widths_deg) in
        [(1.0, [6.1161, 4.2906, 3.2425]), (0.75, [8.1578, 5.7218, 4.3238]), (0.5, [12.2497, 8.5871, 6.4877])]
    {
        let rows =
            figures(&format!("--beacon localizer --feed uniform --spacing {spacing} --ratio 0.3,0.5,0.7"));
        assert_eq!(rows.iter().map(|row| number(row, "ratio")).collect::<Vec<_>>(), [0.3, 0.5, 0.7]);
        for (row, width_deg) in rows.iter().zip(widths_deg) {
            assert_near(number(row, "sector_width_deg"), width_deg, 0.0001);
            assert_eq!(number(row, "course_deg"), 0.0);
            let first_false_deg = false_courses_deg(row).into_iter().find(|angle| *angle > 0.0).unwrap();
            assert_near(first_false_deg, f64::asin(0.1 / spacing).to_degrees(), 1e-5);
            assert!(number(row, "clearance_percent") < 0.0);
        }
    }
}

#[test]
fn the_uniform_fields_are_the_element_pattern_times_the_array_factors() {
    for [angle_deg, sum, difference, _] in curves("--feed uniform --span 0.1:80 --step 0.25") {
        let (sine, cosine) = angle_deg.to_radians().sin_cos();
        let element = (FRAC_PI_2 * sine).cos() / cosine * 2.0 * (FRAC_PI_2 * cosine).sin();
        let half_array = element * (5.0 * PI * sine).sin() / (PI * sine).sin() / 10f64.sqrt();
        assert_near(sum, (2.0 * half_array * (5.0 * PI * sine).cos()).abs(), 2e-6);
        assert_near(difference, (2.0 * half_array * (5.0 * PI * sine).sin()).abs(), 2e-6);
    }
}

#[test]
fn the_default_localizer_holds_its_clearance_out_to_15_degrees_for_every_allowed_sector() {
    assert_near(number(&figures("")[0], "sector_width_deg"), 4.5, 0.01);
    for flags in ["", "--sector-width 3", "--sector-width 6"] {
        let rows = curves(flags);
        assert_eq!((rows[0][0], rows[rows.len() - 1][0]), (-15.0, 15.0));
        for side in [-1.0, 1.0] {
            let mut outwards: Vec<_> =
                rows.iter().map(|row| (side * row[0], side * row[3])).filter(|it| it.0 >= 0.0).collect();
            outwards.sort_by(|a, b| a.0.total_cmp(&b.0));
            let (rise, beyond) = outwards.split_at(outwards.iter().position(|it| it.1 >= 41.5).unwrap());
            assert!(rise.windows(2).all(|pair| pair[1].1 > pair[0].1), "{flags}");
            assert!(beyond.iter().all(|it| it.1 >= 41.5), "{flags}");
        }
        let figures = &figures(flags)[0];
        let outside = rows.iter().filter(|row| row[0] >= number(figures, "sector_width_deg"));
        assert_near(
            number(figures, "clearance_percent"),
            outside.map(|row| row[3]).fold(100.0, f64::min),
            1.0,
        );
        assert_eq!(false_courses_deg(figures), [0.0; 0]);
    }
}

#[test]
fn a_sector_width_is_solved_for_the_ratio() {
    let row = &figures("--feed uniform --sector-width 4.1")[0];
    assert_near(number(row, "ratio"), 1.0 / 3.0 / (5.0 * PI * f64::to_radians(2.05).sin()).tan(), 1e-7);
    assert_near(number(row, "sector_width_deg"), 4.1, 1e-6);
}

#[test]
fn the_glide_beacon_follows_its_closed_form_false_path_included() {
    let sine = f64::to_radians(2.0 + 40.0 / 60.0).sin();
    let at_deg = |phase: f64| (sine * phase / FRAC_PI_2).asin().to_degrees();
    let row = &figures("--beacon glide")[0];
    assert_near(number(row, "course_deg"), at_deg(FRAC_PI_2), 1e-6);
    assert_near(number(row, "sum_height_m"), 1.689, 0.0005);
    assert_near(number(row, "difference_height_m"), 3.379, 0.0005);
    for (name, edge) in [("half_sector_deg", 16.5), ("sector_width_deg", 100.0 / 3.0)] {
        assert_near(
            number(row, name),
            at_deg(f64::acos(-edge / 88.0)) - at_deg(f64::acos(edge / 88.0)),
            1e-5,
        );
    }
    let [false_deg] = false_courses_deg(row)[..] else { panic!("not one false path: {row}") };
    assert_near(false_deg, at_deg(3.0 * FRAC_PI_2), 1e-5);
    for [angle_deg, .., rda] in curves("--beacon glide") {
        assert_near(rda, -88.0 * (FRAC_PI_2 * angle_deg.to_radians().sin() / sine).cos(), 1e-4);
    }
}

#[test]
fn weights_of_any_scale_replace_the_feed() {
    assert_eq!(figures("--weights 3,3,3,3,3"), figures("--feed uniform"));
    // The middle pair alone: RDA = k·tan(π·sinθ).
    let pair = &figures("--weights 0,0,0,0,7,7,0,0,0,0 --ratio 2")[0];
    assert_near(
        number(pair, "sector_width_deg"),
        2.0 * (f64::atan(1.0 / 6.0) / PI).asin().to_degrees(),
        1e-5,
    );
    // Σ on the middle pair and Δ on the next: RDA = k·sin(3π·sinθ)/cos(π·sinθ).
    for [angle_deg, .., rda] in curves("--weights 1,0,0,0,0 --delta-weights 0,5,0,0,0") {
        let phase = PI * angle_deg.to_radians().sin();
        assert_near(rda, 50.0 * (3.0 * phase).sin() / phase.cos(), 1e-4);
    }
}

#[test]
fn faults_show_in_the_figures_and_what_does_not_exist_is_null() {
    let slope = |flags: &str| curves(&format!("--feed uniform --span 0.01:0.2 --step 0.001 {flags}"))[100][3];
    assert_near(slope("--phase-error 60") / slope(""), 0.5, 0.001);
    assert_near(number(&figures("--course -0.4")[0], "course_deg"), -0.4, 1e-6);
    for flags in ["--ratio 0", "--phase-error 180", "--beacon glide --dead-element 2"] {
        let row = &figures(flags)[0];
        assert!(row["course_deg"].is_null() && row["sector_width_deg"].is_null(), "{row}");
    }
}

#[test]
fn the_plot_has_a_curve_for_each_ratio_and_is_not_overwritten() {
    let folder = tempfile::tempdir().unwrap();
    let line = "pattern --feed uniform --ratio 0.3,0.5,0.7 --plot figure4.svg";
    assert!(prmg(folder.path(), line).exits(0).stdout.contains("4.2906"));
    let svg = std::fs::read_to_string(folder.path().join("figure4.svg")).unwrap();
    assert!(svg.starts_with(r#"<svg width="960" height="720""#) && svg.contains("k = 0.7, sector 3.24°"));
    assert_eq!(svg.lines().filter(|line| line.matches(',').count() > 500).count(), 2 + 3);
    prmg(folder.path(), line).refuses(&["figure4.svg", "--force"]);
    prmg(folder.path(), &format!("{line} --force")).exits(0);
}

#[test]
fn an_impossible_setting_is_named() {
    for (flags, word) in [
        ("--ratio 0.5,-1", "ratio"),
        ("--spacing 0", "spacing"),
        ("--weights 1,2,3", "3 weights"),
        ("--weights 0,0,0,0,0", "not all zero"),
        ("--dead-element 11", "element 11"),
        ("--dead-element 0", "element 0"),
        ("--feed uniform --sector-width 20", "no ratio"),
        ("--sector-width -4", "no ratio"),
        ("--sector-width 4 --ratio 0.5", "--ratio"),
        ("--glide-angle 0", "glide angle"),
        ("--beacon localizer --glide-angle 3", "--beacon glide"),
        ("--span 5:-5", "rising"),
        ("--step 0", "--step"),
        ("--plot a.png", ".svg"),
        ("--plot missing/a.png", ".svg"),
    ] {
        pattern(flags).refuses(&[word]);
    }
}
