//! The report: one HTML page without scripts or links, so that it works offline and prints.
//!
//! The template escapes all text. Only the plots go in as they are, and no text of the user's is in them.

mod diagnosis;
mod svg;
mod table;

use std::collections::BTreeSet;
use std::fs::File;
use std::io::Read;
use std::path::Path;

use askama::Template;
use sha2::{Digest, Sha256};

use crate::outcome::{Basis, Check, Finding, Quantity, Run, Stretch, Verdict};
use crate::{Error, Result};

/// A run lists no more flagged stretches than these, its longest.
const MOST_STRETCHES: usize = 12;

struct Input {
    role: String,
    name: String,
    sha256: Option<String>,
}

/// One or more checks, and what they were made from.
#[derive(Template)]
#[template(path = "report.html")]
pub struct Report<'a> {
    program: String,
    command: Option<String>,
    inputs: Vec<Input>,
    checks: Vec<(String, &'a Check)>,
}

impl<'a> Report<'a> {
    /// An empty report. `program` is the name and version of what made it.
    pub fn new(program: &str) -> Self {
        Self { program: program.into(), command: None, inputs: Vec::new(), checks: Vec::new() }
    }

    /// Adds a check under a heading.
    pub fn add(&mut self, title: &str, check: &'a Check) -> &mut Self {
        self.checks.push((title.into(), check));
        self
    }

    /// Records the command line.
    pub fn command(&mut self, line: &str) -> &mut Self {
        self.command = Some(line.into());
        self
    }

    /// Records an input with its SHA-256, for which it is read once more. A pipe gets its name alone.
    pub fn input(&mut self, role: &str, path: &Path) -> Result<&mut Self> {
        let name = path.display().to_string();
        let sha256 = path.is_file().then(|| sha256(path)).transpose().map_err(Error::io(&name))?;
        self.inputs.push(Input { role: role.into(), name, sha256 });
        Ok(self)
    }

    /// The page.
    pub fn html(&self) -> String {
        self.to_string()
    }

    fn title(&self) -> String {
        let site = self.checks.first().map(|(_, check)| &check.site).filter(|site| !site.is_empty());
        site.map_or("Flight check".into(), |site| format!("Flight check: {site}"))
    }

    fn bases(&self) -> BTreeSet<Basis> {
        let findings = self.checks.iter().flat_map(|(_, check)| check.results.values());
        findings.filter_map(|finding| finding.basis).collect()
    }
}

fn sha256(path: &Path) -> std::io::Result<String> {
    let (mut file, mut hash) = (File::open(path)?, Sha256::new());
    let mut buffer = vec![0; 1 << 20];
    loop {
        match file.read(&mut buffer)? {
            0 => return Ok(format!("{:x}", hash.finalize())),
            count => hash.update(&buffer[..count]),
        }
    }
}

/// A line of a table of results.
struct ResultLine {
    quantity: Quantity,
    value: String,
    uncertainty: String,
    limit: String,
    basis: &'static str,
    run: usize,
    verdict: Verdict,
    marginal: bool,
}

impl ResultLine {
    fn new((quantity, finding): (&Quantity, &Finding)) -> Self {
        let [value, uncertainty] = finding.shown(*quantity);
        Self {
            quantity: *quantity,
            value,
            uncertainty,
            limit: finding.limit.clone().unwrap_or_default(),
            basis: finding.basis.map_or("", Basis::letter),
            run: finding.run,
            verdict: finding.verdict,
            marginal: finding.marginal,
        }
    }
}

impl Basis {
    fn letter(self) -> &'static str {
        match self {
            Self::Norms => "N",
            Self::Icao => "I",
            Self::User => "U",
        }
    }

    fn meaning(&self) -> &'static str {
        match self {
            Self::Norms => {
                "The figure is from the Russian aerodrome fitness norms, tables 6.2 and 6.5. The exact \
                 definition of the result is this program's."
            }
            Self::Icao => "Borrowed from ICAO practice for the metre-band ILS, and scaled to RDA.",
            Self::User => "From the user's own file of limits.",
        }
    }
}

impl Check {
    fn lines(&self) -> Vec<ResultLine> {
        self.results.iter().map(ResultLine::new).collect()
    }

    fn summary(&self) -> String {
        let named = |verdict| {
            let quantities = self.results.iter().filter(|(_, finding)| finding.verdict == verdict);
            quantities.map(|(it, _)| it.to_string().to_lowercase()).collect::<Vec<_>>().join(", ")
        };
        let (subject, limits) = (self.subject(), &self.limits);
        match self.verdict {
            Verdict::Fail => {
                format!("The {subject} is outside the limits of {limits}: {}.", named(Verdict::Fail))
            }
            Verdict::Incomplete if self.runs.is_empty() => {
                "The flight holds no run that could be judged.".into()
            }
            Verdict::Incomplete => {
                format!("The data do not suffice to judge: {}.", named(Verdict::Incomplete))
            }
            _ => {
                let covered =
                    self.coverage().map_or(String::new(), |covered| format!(" This covers its {covered}."));
                format!("In all that was flown, the {subject} is within the limits of {limits}.{covered}")
            }
        }
    }

    fn date(&self) -> String {
        self.runs.first().map_or(String::new(), |run| run.start_utc.strftime("%Y-%m-%d").to_string())
    }
}

impl Run {
    fn lines(&self) -> Vec<ResultLine> {
        self.results.iter().map(ResultLine::new).collect()
    }

    fn longest_flagged(&self) -> Vec<&Stretch> {
        let mut stretches: Vec<&Stretch> = self.flagged.iter().collect();
        stretches.sort_by(|a, b| b.duration_s.total_cmp(&a.duration_s));
        stretches.truncate(MOST_STRETCHES);
        stretches.sort_by_key(|stretch| stretch.start_utc);
        stretches
    }
}

/// A note as a sentence of its own.
fn sentence(note: &str) -> String {
    let mut letters = note.chars();
    letters.next().into_iter().flat_map(char::to_uppercase).chain(letters).chain(['.']).collect()
}
