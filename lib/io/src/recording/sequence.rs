//! The parts of one recording, laid end to end on one timeline.
//!
//! Most recordings have one part. A recorder that reaches a size limit goes on in a new file, and WAV files may also
//! have been concatenated into one file or pipe. The parts of files are all found when the recording is opened.
//! Those of a pipe are found as the reader comes to them.

use std::collections::VecDeque;
use std::path::{Path, PathBuf};

use super::convert::Converter;
use super::description::{Description, ReadOptions};
use super::layout::{Capture, Claims, Layout};
use super::medium::{Medium, ReadOutcome};
use super::part::Part;
use super::paths::{counter_step, is_same_file, is_stream, next_in_series, or_packed};
use super::seam::{Ending, Seam};
use super::timeline::Timeline;
use super::{sigmf, stereo, text, wav};
use crate::{Error, Result};

/// Why a file is taken for a part.
#[derive(Clone, Copy, PartialEq)]
enum Referral {
    /// The user named it. If it cannot follow, that is an error.
    User,
    /// The header of the part before it names it.
    Header,
    /// A SigMF collection lists it. Its recordings may as well be simultaneous, so their times must fit.
    Collection,
}

#[derive(Debug)]
pub(super) struct Sequence {
    pub description: Description,
    pub timeline: Timeline,
    /// The steps of the timeline refer to these by index.
    pub media: Vec<Medium>,
    pub converter: Converter,
    /// See [`Layout::clips`].
    pub clips: bool,
    /// All files that are read, metadata included.
    pub files: Vec<PathBuf>,
    /// The layout of the last part so far, and what the next has to fit.
    last: Layout,
    ending: Ending,
    /// Whether another part may follow the last in the same medium.
    is_open_ended: bool,
    /// Whether the user has been told that parts without times are joined without a pause.
    has_warned_of_untimed: bool,
}

impl Sequence {
    pub fn open(paths: &[PathBuf], options: &ReadOptions) -> Result<Self> {
        let mut waiting = VecDeque::new();
        for path in paths {
            let members = if sigmf::is_collection(path) { sigmf::members(path)? } else { vec![path.clone()] };
            let referrals = [Referral::User].into_iter().chain(std::iter::repeat(Referral::Collection));
            waiting.extend(members.into_iter().zip(referrals));
        }
        let (first, _) = waiting.pop_front().ok_or(Error::Setting("no file is named".into()))?;
        let mut sequence = Self::begin(&first, options)?;
        let has_counter = paths.windows(2).any(|pair| counter_step(&pair[0], &pair[1]) == Some(1));
        loop {
            while sequence.is_open_ended && sequence.medium().length().is_some() {
                sequence.read_on()?;
            }
            let named = sequence.take_named_file(waiting.is_empty()).map(|path| (path, Referral::Header));
            let Some((path, referral)) = named.or_else(|| waiting.pop_front()) else { break };
            let later = waiting.iter().map(|(path, _)| path.as_path());
            match sequence.join_file(&path, referral, has_counter, later, options) {
                Err(error) if referral != Referral::User => {
                    sequence.description.warn(format_args!("a further file is not read: {error}"));
                }
                outcome => outcome?,
            }
        }
        // The selection may begin in a later part of a pipe.
        while sequence.may_go_on() && sequence.timeline.steps.is_empty() {
            sequence.read_on()?;
        }
        sequence.files.extend(paths.iter().filter(|path| sigmf::is_collection(path)).cloned());
        sequence.timeline.check_selection(&sequence.description, options)?;
        Ok(sequence)
    }

    fn begin(path: &Path, options: &ReadOptions) -> Result<Self> {
        let part = Part::open(path, options, false)?;
        let (claims, channels) = (part.claims(), part.layout.channels);
        let Part { mut medium, mut layout, named } = part;
        stereo::tell_audio_from_iq(&mut medium, &mut layout, options, named.says_iq)?;
        layout.choose_channel(medium.name(), options.channel)?;
        let mut description = Description::resolve(medium.name(), options, &layout, &named)?;
        let stored = description.sample_type.value;
        let converter = Converter {
            stored,
            frame_bytes: layout.frame_bytes(stored),
            pick: layout.pick,
            swap_iq: options.swap_iq != layout.swaps_iq,
        };
        let mut timeline = Timeline::new(&description, &layout, &claims, options)?;
        let samples = timeline.append(&mut description, &layout, 0, medium.name());
        Ok(Self {
            ending: Ending::of(&layout, channels, claims, samples, description.sample_rate_hz.value),
            is_open_ended: layout.is_sized_wav(),
            has_warned_of_untimed: false,
            clips: layout.clips,
            files: Part::files(path),
            media: vec![medium],
            last: layout,
            description,
            timeline,
            converter,
        })
    }

    fn medium(&self) -> &Medium {
        &self.media[self.media.len() - 1]
    }

    /// Whether a pipe may hold more of the selection, behind the steps of the timeline.
    pub fn may_go_on(&self) -> bool {
        self.is_open_ended && !self.timeline.is_selection_complete()
    }

    /// Appends the part that follows the last in the same medium, or notes that there is none. It does nothing while
    /// a pipe is silent.
    pub fn read_on(&mut self) -> Result<()> {
        let last_index = self.media.len() - 1;
        let medium = &mut self.media[last_index];
        let following = match medium.resume_headers_at(self.last.data_end().unwrap_or(u64::MAX))? {
            ReadOutcome::Nothing => return Ok(()),
            ReadOutcome::End => Ok(None),
            ReadOutcome::Bytes(_) => wav::read_following(medium, &self.last),
        };
        self.is_open_ended = false;
        let joined = following.and_then(|layout| {
            let Some(layout) = layout else { return Ok(false) };
            let seam = self.ending.seam("a further WAV file in it", &layout.claims, layout.channels)?;
            self.append(layout.claims, layout, seam);
            Ok(true)
        });
        match joined {
            Ok(false) if self.medium().is_pipe() => _ = self.take_named_file(true),
            Err(error @ Error::Input { .. }) => {
                self.description.warn(format_args!("it is read only up to where it was joined: {error}"));
            }
            outcome => _ = outcome?,
        }
        Ok(())
    }

    /// The file that the last header names as the next, if it lies beside the last. If not, `warns` says whether to
    /// tell the user.
    fn take_named_file(&mut self, warns: bool) -> Option<PathBuf> {
        if self.is_open_ended && self.medium().is_pipe() {
            return None;
        }
        let name = self.last.next_file.take()?;
        let last_file = self.files.last().filter(|file| !is_stream(file));
        let found = last_file.map(|file| or_packed(file.with_file_name(&name))).filter(|next| next.is_file());
        if found.is_none() && warns && !self.timeline.is_selection_complete() {
            self.description.warn(format_args!(
                "its header says that the recording goes on in {}, which was not found; give that file too",
                text::quoted(&name)
            ));
        }
        found
    }

    /// Whether the samples that `path` stands for are those of a part.
    pub fn includes(&self, path: &Path) -> bool {
        let samples = Part::files(path).pop().unwrap_or_default();
        self.files.iter().any(|file| is_same_file(file, &samples))
    }

    /// `has_counter` says that the names of the parts count up by one, and `later` are the files that will follow.
    fn join_file<'a>(
        &mut self,
        path: &Path,
        referral: Referral,
        has_counter: bool,
        mut later: impl Iterator<Item = &'a Path>,
        options: &ReadOptions,
    ) -> Result<()> {
        if self.includes(path) {
            return Ok(());
        }
        if self.last.data_bytes.is_none() || self.medium().is_pipe() {
            let cause = "it cannot follow a pipe, or a packed file of unknown length; send all parts through one pipe";
            return Err(Error::input(path.display(), cause));
        }
        let part = Part::open(path, options, true)?;
        let claims = part.claims();
        let Part { medium, mut layout, .. } = part;
        if referral == Referral::Collection && !self.ending.is_continued_by(&claims, layout.channels) {
            let cause = "it is another recording of the SigMF collection; name it to read it";
            return Err(Error::input(path.display(), cause));
        }
        let seam = self.ending.seam(medium.name(), &claims, layout.channels)?;
        if seam == Seam::Untimed && referral == Referral::User {
            self.join_by_name(medium.name(), has_counter, &mut layout)?;
        }
        // A tool that splits by size may cut through a sample, which is then counted as lost. Some later part then
        // has bytes to spare. If none has, the last part was merely cut short.
        let frame_bytes = self.converter.frame_bytes as u64;
        let spare_bytes = |layout: &Layout| layout.data_bytes.map(|bytes| bytes % frame_bytes);
        let has_spare_bytes = |path: &Path| {
            is_stream(path)
                || Part::open(path, options, true).is_ok_and(|part| spare_bytes(&part.layout) != Some(0))
        };
        if let Some(cut_bytes @ 1..) = spare_bytes(&self.last)
            && let [capture @ Capture { header_bytes: 0, breaks_clock: false, .. }] = &layout.captures[..]
            && !matches!(seam, Seam::Gap(_))
            && (spare_bytes(&layout) != Some(0) || later.any(has_spare_bytes))
        {
            let rest_bytes = frame_bytes - cut_bytes;
            layout.captures[0] = Capture { lost_before: 1, ..*capture };
            layout.data_start += rest_bytes;
            layout.data_bytes = layout.data_bytes.map(|bytes| bytes.saturating_sub(rest_bytes));
        }
        self.description.parts.push(medium.name().into());
        self.files.extend(Part::files(path));
        self.media.push(medium);
        self.append(claims, layout, seam);
        Ok(())
    }

    /// Checks a part without a time stamp by the number in its file name. A number lower than the previous part's is
    /// an error. If the names count up by one, a skipped number means a missing part.
    fn join_by_name(&mut self, name: &str, has_counter: bool, layout: &mut Layout) -> Result<()> {
        let last_name = self.medium().name();
        match counter_step(last_name.as_ref(), name.as_ref()) {
            Some(..0) => {
                let cause = format!(
                    "by its number it comes before {last_name}; name the parts of one recording in their order, \
                     which is not the order of `*` if the numbers have no leading zeros"
                );
                return Err(Error::input(name, cause));
            }
            Some(2..) if has_counter => {
                layout.captures[0].breaks_clock = true;
                layout.warnings.push(format!(
                    "by its number a part is missing after {last_name}, so from here on the time is unknown"
                ));
            }
            _ if std::mem::replace(&mut self.has_warned_of_untimed, true) => {}
            _ => layout.warnings.push(
                "no time shows where it begins, so it and any later such part are taken to follow without a pause"
                    .into(),
            ),
        }
        Ok(())
    }

    /// Appends a part of the last medium.
    fn append(&mut self, claims: Claims, mut layout: Layout, seam: Seam) {
        let (name, rate_hz) = (self.medium().name().to_owned(), self.description.sample_rate_hz.value);
        // The count of samples keeps time across a seam better than a time stamp does.
        (layout.captures[0].utc, layout.captures[0].center_hz) = (None, claims.center_hz);
        if let Seam::Gap(gap_s) = seam {
            layout.captures[0].lost_before = (gap_s * rate_hz).round() as u64;
            layout.warnings.push(format!("by the stated times, {gap_s:.3} s are missing between two parts"));
        }
        self.description.warnings.extend(layout.warnings.iter().map(|warning| format!("{name}: {warning}")));
        let runs_on = layout.captures[0].lost_before == 0 && !layout.captures[0].breaks_clock;
        self.description.captures += layout.captures.len() - usize::from(runs_on);
        let samples = self.timeline.append(&mut self.description, &layout, self.media.len() - 1, &name);
        self.ending = Ending::of(&layout, layout.channels, claims, samples, rate_hz).after(seam);
        self.is_open_ended = layout.is_sized_wav();
        self.last = layout;
    }

    /// Whether the stated times show that the file at `path` goes on where the last part ends.
    pub fn is_continued_by(&self, path: &Path, options: &ReadOptions) -> bool {
        self.ending.is_timed()
            && !Part::files(path).iter().any(|file| is_stream(file))
            && Part::open(path, options, true)
                .is_ok_and(|part| self.ending.is_continued_by(&part.claims(), part.layout.channels))
    }

    /// Warns if the next file in the folder goes on where the recording ends. Many recorders do not name their next
    /// file, and one that nobody has named is not read.
    pub fn point_out_next_file(&mut self, options: &ReadOptions) {
        let is_wanted = self.ending.is_timed() && !self.timeline.is_selection_complete();
        let last_file = self.files.iter().rfind(|file| !sigmf::is_collection(file));
        let next = last_file.filter(|_| is_wanted).and_then(|file| next_in_series(file));
        if let Some(next) = next.filter(|next| !self.includes(next) && self.is_continued_by(next, options)) {
            self.description.warn(format_args!(
                "the recording seems to go on in {}; name all its files to read them as one",
                next.display()
            ));
        }
    }
}
