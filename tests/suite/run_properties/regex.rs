//! Path patterns with a matcher of their own: Glushkov's automaton, with a set of positions as its state.

use fastrand::Rng;

/// The letters that hold at a step, one bit for each.
pub type Letters = u8;

#[derive(Clone, Debug)]
pub enum Regex {
    Any,
    Is(usize),
    IsNot(usize),
    Sequence(Vec<Regex>),
    Either(Box<Regex>, Box<Regex>),
    Star(Box<Regex>),
}

impl Regex {
    pub fn star(self) -> Self {
        Self::Star(Box::new(self))
    }

    pub fn random(rng: &mut Rng, letters: usize) -> Self {
        let mut parts: Vec<_> = (0..rng.usize(1..=3)).map(|_| Self::random_part(rng, letters, 2)).collect();
        // Few paths match a pattern that has no gaps.
        for index in (0..=parts.len()).rev() {
            match rng.u8(..5) {
                0 => {}
                1 | 2 => parts.insert(index, Self::IsNot(rng.usize(..letters)).star()),
                _ => parts.insert(index, Self::Any.star()),
            }
        }
        Self::Sequence(parts)
    }

    fn random_part(rng: &mut Rng, letters: usize, depth: u8) -> Self {
        let part = |rng: &mut Rng| Self::random_part(rng, letters, depth - 1);
        match rng.u8(..if depth == 0 { 6 } else { 10 }) {
            0 => Self::Any,
            1 => Self::IsNot(rng.usize(..letters)),
            2..=5 => Self::Is(rng.usize(..letters)),
            6 | 7 => Self::Sequence(vec![part(rng), part(rng)]),
            8 => Self::Either(Box::new(part(rng)), Box::new(part(rng))),
            _ => part(rng).star(),
        }
    }

    /// In the query language, given the condition for each letter.
    pub fn text(&self, letters: &[&str]) -> String {
        match self {
            Self::Any => "_".into(),
            Self::Is(letter) => format!("[{}]", letters[*letter]),
            Self::IsNot(letter) => format!("[not {}]", letters[*letter]),
            Self::Sequence(parts) => {
                format!("({})", parts.iter().map(|part| part.text(letters)).collect::<Vec<_>>().join(" . "))
            }
            Self::Either(left, right) => format!("({} | {})", left.text(letters), right.text(letters)),
            Self::Star(body) if matches!(**body, Self::Star(_)) => body.text(letters),
            Self::Star(body) => format!("{}*", body.text(letters)),
        }
    }
}

/// A set of positions. Position 0 is the start.
pub type State = u64;

pub struct Matcher {
    guards: Vec<Regex>,
    follow: Vec<State>,
    accepting: State,
}

impl Matcher {
    pub const START: State = 1;

    pub fn new(regex: &Regex) -> Self {
        let mut matcher = Self { guards: vec![Regex::Any], follow: vec![0], accepting: 0 };
        let (is_nullable, first, last) = matcher.add(regex);
        matcher.follow[0] = first;
        matcher.accepting = last | State::from(is_nullable);
        matcher
    }

    /// Returns whether it matches the empty path, its first positions and its last ones.
    fn add(&mut self, regex: &Regex) -> (bool, State, State) {
        match regex {
            Regex::Any | Regex::Is(_) | Regex::IsNot(_) => {
                let position = 1 << self.guards.len();
                self.guards.push(regex.clone());
                self.follow.push(0);
                (false, position, position)
            }
            Regex::Sequence(parts) => parts.iter().fold((true, 0, 0), |before, part| {
                let (is_nullable, first, last) = self.add(part);
                self.connect(before.2, first);
                let first = before.1 | if before.0 { first } else { 0 };
                (before.0 && is_nullable, first, last | if is_nullable { before.2 } else { 0 })
            }),
            Regex::Either(left, right) => {
                let (left, right) = (self.add(left), self.add(right));
                (left.0 || right.0, left.1 | right.1, left.2 | right.2)
            }
            Regex::Star(body) => {
                let (_, first, last) = self.add(body);
                self.connect(last, first);
                (true, first, last)
            }
        }
    }

    fn connect(&mut self, from: State, to: State) {
        positions(from).for_each(|position| self.follow[position] |= to);
    }

    pub fn step(&self, state: State, letters: Letters) -> State {
        let next = positions(state).fold(0, |next, position| next | self.follow[position]);
        let holds = |&position: &usize| match self.guards[position] {
            Regex::Is(letter) => letters >> letter & 1 == 1,
            Regex::IsNot(letter) => letters >> letter & 1 == 0,
            _ => true,
        };
        positions(next).filter(holds).fold(0, |state, position| state | 1 << position)
    }

    pub fn accepts(&self, state: State) -> bool {
        state & self.accepting != 0
    }
}

fn positions(mut state: State) -> impl Iterator<Item = usize> {
    std::iter::from_fn(move || {
        let position = (state != 0).then(|| state.trailing_zeros() as usize)?;
        state &= state - 1;
        Some(position)
    })
}
