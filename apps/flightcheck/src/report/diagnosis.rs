//! The section "What to adjust", for the terminal and for the page.

use std::fmt;

use crate::outcome::diagnosis::Diagnosis;

impl fmt::Display for Diagnosis {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        writeln!(f, "What to adjust")?;
        self.needs.iter().try_for_each(|(name, need)| writeln!(f, "  {name} needs {need}"))
    }
}
