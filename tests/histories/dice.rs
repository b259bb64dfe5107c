//! Random choices that stay the same when unrelated parts of a history are taken away, so that it can be shrunk.

use fastrand::Rng;

use crate::model::Id;

pub struct Dice {
    rng: Rng,
    /// Shared by the edits of one migration, so that they often pick the same object.
    focus: u64,
}

impl Dice {
    pub fn new(seed: u64) -> Self {
        Self::focused(seed, seed)
    }

    pub fn focused(seed: u64, focus: u64) -> Self {
        Self { rng: Rng::with_seed(mix(seed, 0)), focus }
    }

    pub fn id(&mut self) -> Id {
        self.rng.u64(1..)
    }

    pub fn chance(&mut self, percent: u32) -> bool {
        self.rng.u32(..100) < percent
    }

    pub fn between(&mut self, low: usize, high: usize) -> usize {
        self.rng.usize(low..=high)
    }

    pub fn one_of<T: Clone>(&mut self, items: &[T]) -> T {
        items[self.rng.usize(..items.len())].clone()
    }

    /// Each item draws a lot by its id, so the winner does not depend on which others take part.
    pub fn pick<T>(&mut self, items: impl IntoIterator<Item = T>, id: impl Fn(&T) -> Id) -> Option<T> {
        let (fresh, is_focused) = (self.id(), self.chance(60));
        let salt = if is_focused { self.focus } else { fresh };
        items.into_iter().max_by_key(|item| mix(salt, id(item)))
    }

    /// One of `names`, whatever the focus.
    pub fn name<'a>(&mut self, names: impl IntoIterator<Item = &'a str>) -> Option<String> {
        let salt = self.id();
        names
            .into_iter()
            .max_by_key(|name| name.bytes().fold(salt, |hash, byte| mix(hash, byte.into())))
            .map(str::to_owned)
    }
}

/// SplitMix64's finaliser, over two numbers.
pub fn mix(a: u64, b: u64) -> u64 {
    let mut bits = a.wrapping_mul(0x9e37_79b9_7f4a_7c15).wrapping_add(b).wrapping_add(1);
    bits = (bits ^ (bits >> 30)).wrapping_mul(0xbf58_476d_1ce4_e5b9);
    bits = (bits ^ (bits >> 27)).wrapping_mul(0x94d0_49bb_1331_11eb);
    bits ^ (bits >> 31)
}
