//! Defaults that have changed. A test or a sweep that was begun with them is finished with them.
//!
//! A converter once had an inverter's rules to start and stop.

use std::path::Path;

use super::{Bench, BenchFile};

impl Bench {
    /// Whether the bench file `stored` was written with former defaults that this bench lacks.
    fn lacks_defaults_of(&self, stored: &Path) -> bool {
        let rules =
            |bench: &Bench| (bench.settings.fake.start_voltage, bench.settings.fake.stop_power);
        let mut former = self.clone();
        former.settings.fake.restore_former_rules();
        let stored = || BenchFile::read(stored).and_then(|file| file.resuming(true).check());
        rules(&former) != rules(self) && stored().is_ok_and(|then| rules(&then) == rules(&former))
    }

    /// Takes the former defaults, if the bench file `stored` has them.
    pub(crate) fn continue_from(&mut self, stored: &Path) {
        if self.lacks_defaults_of(stored) {
            self.settings.fake.restore_former_rules();
        }
    }
}

impl BenchFile {
    /// The same for every bench that is made from this file. `first` is the one that was stored.
    pub(crate) fn continue_from(&mut self, first: &Self, stored: &Path) {
        self.has_former_defaults = first.check().is_ok_and(|first| first.lacks_defaults_of(stored));
    }
}
