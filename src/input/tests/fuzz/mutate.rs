//! Valid inputs, changed a little at random.

/// What tends to break a parser, or the arithmetic behind it.
const TOKENS: &[&str] = &[
    "\n", "\r", "\t", " ", ",", ";", "|", "\"", "'", "#", "%", "(", ")", "[", "]", "{", "}", "=",
    ".", "+", "-", "*", "/", "^", " + ", " - ", "_", "\\", "\0", "\u{feff}", "\u{a0}", "\u{2212}",
    "\u{3000}", "Å", "İ", "５", "e", "D", "i", "j", "t", "T", "pi", "ns", " fs", " cm-1", " GHz",
    "[au]", "sqrt(", "log(", "#N/A", "[]", "{}", "\"\"", "true",
];
const NUMBERS: &[&str] = &[
    "0",
    "-0.0",
    "1",
    "-1",
    "2",
    "3",
    "0.5",
    "7",
    "1e-9",
    "1e9",
    "1e-300",
    "1e300",
    "5e-324",
    "1.7e308",
    "1e999",
    "inf",
    "-inf",
    "nan",
    "4294967296",
    "9223372036854775807",
    "18446744073709551616",
];

/// SplitMix64, so that a seed gives the same cases for ever.
pub struct Mutator(pub u64);

impl Mutator {
    pub fn below(&mut self, bound: usize) -> usize {
        self.0 = self.0.wrapping_add(0x9e37_79b9_7f4a_7c15);
        let mixed = (self.0 ^ (self.0 >> 30)).wrapping_mul(0xbf58_476d_1ce4_e5b9);
        let mixed = (mixed ^ (mixed >> 27)).wrapping_mul(0x94d0_49bb_1331_11eb);
        ((mixed ^ (mixed >> 31)) % bound as u64) as usize
    }

    pub fn pick<'a, T>(&mut self, choices: &'a [T]) -> &'a T {
        &choices[self.below(choices.len())]
    }

    /// A member of the corpus, after one to four changes.
    pub fn mutant(&mut self, corpus: &[impl AsRef<[u8]>]) -> Vec<u8> {
        let mut bytes = self.pick(corpus).as_ref().to_vec();
        let most = 1 + self.below(4);
        for _ in 0..=self.below(most) {
            let donor = self.pick(corpus).as_ref();
            self.change(&mut bytes, donor);
        }
        bytes
    }

    fn change(&mut self, bytes: &mut Vec<u8>, donor: &[u8]) {
        let at = self.below(bytes.len() + 1);
        let nearby = at..bytes.len().min(at + 1 + self.below(8));
        let in_line = |byte: u8| byte != b'\n';
        let in_number = |byte: u8| byte.is_ascii_digit() || byte == b'.';
        let in_value = |byte: u8| !b"\n=,".contains(&byte);
        let line = run_at(bytes, at, in_line);
        let from = self.below(donor.len() + 1);
        let (range, new) = match self.below(12) {
            0 => (nearby, Vec::new()),
            1 => (at..bytes.len().min(at + 1), vec![self.below(256) as u8]),
            2 => (at..bytes.len(), Vec::new()),
            3 | 4 => (at..at, self.pick(TOKENS).as_bytes().to_vec()),
            5 => (at..at, bytes[nearby].repeat(1 << self.below(10))),
            6 => (line, Vec::new()),
            7 => (line.end..line.end, [b"\n", &donor[run_at(donor, from, in_line)]].concat()),
            8 => (run_at(bytes, at, in_value), donor[run_at(donor, from, in_value)].to_vec()),
            _ => {
                let digit = (at..bytes.len()).find(|&at| bytes[at].is_ascii_digit()).unwrap_or(at);
                (run_at(bytes, digit, in_number), self.pick(NUMBERS).as_bytes().to_vec())
            }
        };
        bytes.splice(range, new);
    }
}

/// The longest run of bytes around `at` that all belong.
fn run_at(bytes: &[u8], at: usize, belongs: impl Fn(u8) -> bool) -> std::ops::Range<usize> {
    let before = bytes[..at].iter().rev().take_while(|&&byte| belongs(byte)).count();
    at - before..at + bytes[at..].iter().take_while(|&&byte| belongs(byte)).count()
}
