//! The passes that a stage knows, and the schedule of each level.

use std::borrow::Cow;

use crate::optimizer::{Level, UnknownPass};

/// What the manager needs to know about a pass, whichever form it works on.
pub(crate) trait Pass: Sync {
    fn heading(&self) -> &Heading;

    fn heading_mut(&mut self) -> &mut Heading;

    fn reach(&self) -> Reach;
}

#[derive(Clone)]
pub(crate) struct Heading {
    pub name: Cow<'static, str>,
    pub summary: Cow<'static, str>,
    /// A pass from outside has its result checked for well-formedness even without `--verify`, and
    /// is tested where it cannot be proved.
    pub is_foreign: bool,
}

impl Heading {
    pub(crate) fn new(
        name: impl Into<Cow<'static, str>>,
        summary: impl Into<Cow<'static, str>>,
    ) -> Heading {
        Heading { name: name.into(), summary: summary.into(), is_foreign: false }
    }
}

/// What a pass works on.
#[derive(Clone, Copy)]
pub(crate) enum Reach {
    Function,
    Program,
    /// It only runs other passes.
    Group(Group),
}

/// Passes that are run in turn, for some rounds.
#[derive(Clone, Copy)]
pub(crate) struct Group {
    pub members: &'static [&'static str],
    /// The members whose changes call for another round.
    pub again_after: &'static [&'static str],
    pub rounds: usize,
    /// What cleans up at the end, if any round has called for another.
    pub closing: &'static [&'static str],
}

/// A pass, and its position in the catalogue.
pub(crate) type Entry<'a, P> = (usize, &'a P);

#[derive(Clone, Debug)]
pub(crate) struct Catalogue<P> {
    passes: Vec<P>,
    schedules: [Vec<Cow<'static, str>>; 3],
}

impl<P: Pass> Catalogue<P> {
    /// `schedules` has the names of the passes of `-O0`, `-O1` and `-O2`.
    pub(crate) fn new(passes: Vec<P>, schedules: [&[&'static str]; 3]) -> Catalogue<P> {
        let schedules = schedules.map(|names| names.iter().map(|&name| name.into()).collect());
        Catalogue { passes, schedules }
    }

    pub(crate) fn passes(&self) -> &[P] {
        &self.passes
    }

    pub(crate) fn schedule(&self, level: Level) -> Vec<&str> {
        self.schedules[level as usize].iter().map(AsRef::as_ref).collect()
    }

    /// The entries of the schedule that are `useful`, or that run some pass from outside.
    pub(crate) fn light_schedule(&self, level: Level, useful: impl Fn(&str) -> bool) -> Vec<&str> {
        let is_foreign =
            |name: &str| self.get(name).is_some_and(|(_, pass)| pass.heading().is_foreign);
        let runs_foreign = |name: &str| match self.get(name).map(|(_, pass)| pass.reach()) {
            Some(Reach::Group(group)) => group.members.iter().any(|member| is_foreign(member)),
            _ => is_foreign(name),
        };
        self.schedule(level).into_iter().filter(|name| useful(name) || runs_foreign(name)).collect()
    }

    pub(crate) fn get(&self, name: &str) -> Option<Entry<'_, P>> {
        self.passes.iter().enumerate().find(|(_, pass)| pass.heading().name == name)
    }

    pub(crate) fn find_all(
        &self,
        names: &[impl AsRef<str>],
    ) -> Result<Vec<Entry<'_, P>>, UnknownPass> {
        names.iter().map(|name| self.find(name.as_ref())).collect()
    }

    pub(crate) fn find(&self, name: &str) -> Result<Entry<'_, P>, UnknownPass> {
        self.get(name).ok_or_else(|| UnknownPass(name.into()))
    }

    pub(crate) fn add(&mut self, mut pass: P) {
        pass.heading_mut().is_foreign = true;
        match self.get(&pass.heading().name) {
            Some((position, _)) => self.passes[position] = pass,
            None => self.passes.push(pass),
        }
    }

    pub(crate) fn replace(&mut self, name: &str, mut pass: P) -> Result<(), UnknownPass> {
        pass.heading_mut().name = self.find(name)?.1.heading().name.clone();
        self.add(pass);
        Ok(())
    }

    /// Schedules `pass` after the first entry of each level that is, or runs, the pass `name`.
    pub(crate) fn insert_after(&mut self, name: &str, pass: P) -> Result<(), UnknownPass> {
        self.find(name)?;
        let runs_it = |entry: &str| match self.get(entry).map(|(_, pass)| pass.reach()) {
            Some(Reach::Group(group)) if group.members.contains(&name) => true,
            _ => entry == name,
        };
        let after =
            |schedule: &Vec<Cow<str>>| Some(schedule.iter().position(|it| runs_it(it))? + 1);
        self.insert_at(self.schedules.each_ref().map(after), pass);
        Ok(())
    }

    /// Schedules `pass` at each level that has a position for it.
    pub(crate) fn insert_at(&mut self, positions: [Option<usize>; 3], pass: P) {
        for (schedule, position) in self.schedules.iter_mut().zip(positions) {
            if let Some(position) = position {
                schedule.insert(position, pass.heading().name.clone());
            }
        }
        self.add(pass);
    }

    pub(crate) fn remove(&mut self, name: &str) -> Result<(), UnknownPass> {
        let (position, _) = self.find(name)?;
        self.passes.remove(position);
        self.schedules.iter_mut().for_each(|schedule| schedule.retain(|entry| entry != name));
        Ok(())
    }
}
