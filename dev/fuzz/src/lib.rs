//! Fuzz targets. `tests/` runs each on seeded mutations, and `make fuzz` under libFuzzer.

mod damage;
mod input;
mod limits;
mod targets;

pub use damage::Damage;
pub use targets::TARGETS;

use std::path::PathBuf;
use std::sync::LazyLock;

/// A parser, with all that may be done with what it accepts.
pub struct Target {
    pub name: &'static str,
    /// Valid inputs.
    pub seeds: fn() -> Vec<Vec<u8>>,
    /// Gives `None` if the product refused the input, and panics if it answered wrongly.
    run: fn(&[u8]) -> Option<()>,
    /// The most bytes that a run may hold at once.
    memory: usize,
    /// Whether a short input may ask for long work, which must then answer to cancellation.
    may_be_long: bool,
}

impl Target {
    const fn new(
        name: &'static str,
        seeds: fn() -> Vec<Vec<u8>>,
        run: fn(&[u8]) -> Option<()>,
    ) -> Self {
        Self {
            name,
            seeds,
            run,
            memory: 16 << 20,
            may_be_long: false,
        }
    }

    const fn megabytes(mut self, megabytes: usize) -> Self {
        self.memory = megabytes << 20;
        self
    }

    const fn may_be_long(mut self) -> Self {
        self.may_be_long = true;
        self
    }

    /// Whether `input` was accepted. It panics on any fault, and past the limits on time and memory.
    pub fn check(&self, input: &[u8]) -> bool {
        limits::within(self.memory, self.may_be_long, || (self.run)(input)).is_some()
    }
}

/// The target that `FUZZ_TARGET` names. Without that variable, this lists them all and exits.
pub fn chosen() -> &'static Target {
    static CHOSEN: LazyLock<&Target> = LazyLock::new(|| {
        let Ok(name) = std::env::var("FUZZ_TARGET") else {
            TARGETS
                .iter()
                .for_each(|target| println!("{}", target.name));
            std::process::exit(0);
        };
        let found = TARGETS.iter().find(|target| target.name == name);
        found.expect("FUZZ_TARGET names a target")
    });
    &CHOSEN
}

/// Puts the chosen target's seeds in the folder `FUZZ_CORPUS`.
pub fn write_seeds() {
    let seeds = (chosen().seeds)();
    let corpus = PathBuf::from(std::env::var_os("FUZZ_CORPUS").expect("FUZZ_CORPUS is set"));
    for (number, seed) in seeds.iter().enumerate() {
        std::fs::write(corpus.join(format!("seed-{number}")), seed)
            .expect("the corpus is writable");
    }
}
