//! Runs Bril text and three-address text. It shares no code with the product.

use std::collections::HashMap;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Value {
    Int(i64),
    Bool(bool),
    Float(f64),
    Char(char),
    Pointer(usize, i64),
}
use Value::{Bool, Char, Float, Int, Pointer};

/// What a run prints, whether it ends in a trap, and how many instructions it executes.
#[derive(Debug, Default, PartialEq)]
pub struct Run {
    pub output: String,
    pub trap: Option<String>,
    pub executed: u64,
}

type Trapped<T> = Result<T, String>;

impl std::fmt::Display for Value {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        match *self {
            Int(value) => write!(f, "{value}"),
            Bool(value) => write!(f, "{value}"),
            Char(value) => write!(f, "{value}"),
            Float(value) if value != 0.0 && value.is_finite() && value.abs().log10().abs() >= 10.0 => {
                f.write_str(&format!("{value:.17e}").replace('e', "e+").replace("+-", "-"))
            }
            Float(value) => f.write_str(&format!("{value:.17}").replace("inf", "Infinity")),
            Pointer(..) => f.write_str("pointer"),
        }
    }
}

fn literal(text: &str, of_type: &str) -> Value {
    match of_type {
        "int" => Int(text.parse().unwrap()),
        "bool" => Bool(text.parse().unwrap()),
        "float" => Float(text.parse().unwrap()),
        _ => Char(text.chars().nth(1).unwrap()),
    }
}

fn compute(op: &str, operands: &[Value]) -> Trapped<Value> {
    let order = |order: std::cmp::Ordering, name: &str| match name {
        "eq" => Ok(Bool(order.is_eq())),
        "ne" => Ok(Bool(order.is_ne())),
        "lt" => Ok(Bool(order.is_lt())),
        "le" => Ok(Bool(order.is_le())),
        "gt" => Ok(Bool(order.is_gt())),
        "ge" => Ok(Bool(order.is_ge())),
        _ => Err(format!("{op} of {operands:?}")),
    };
    Ok(match (op, operands) {
        ("id", &[a]) => a,
        ("div" | "rem", [_, Int(0)]) => return Err("division by zero".into()),
        ("add", &[Int(a), Int(b)]) => Int(a.wrapping_add(b)),
        ("sub", &[Int(a), Int(b)]) => Int(a.wrapping_sub(b)),
        ("mul", &[Int(a), Int(b)]) => Int(a.wrapping_mul(b)),
        ("div", &[Int(a), Int(b)]) => Int(a.wrapping_div(b)),
        ("rem", &[Int(a), Int(b)]) => Int(a.wrapping_rem(b)),
        ("neg", &[Int(a)]) => Int(a.wrapping_neg()),
        ("not", &[Bool(a)]) => Bool(!a),
        ("and", &[Bool(a), Bool(b)]) => Bool(a && b),
        ("or", &[Bool(a), Bool(b)]) => Bool(a || b),
        ("fadd", &[Float(a), Float(b)]) => Float(a + b),
        ("fsub", &[Float(a), Float(b)]) => Float(a - b),
        ("fmul", &[Float(a), Float(b)]) => Float(a * b),
        ("fdiv", &[Float(a), Float(b)]) => Float(a / b),
        ("ptradd", &[Pointer(block, at), Int(b)]) => Pointer(block, at.wrapping_add(b)),
        ("char2int", &[Char(a)]) => Int(a as i64),
        ("int2char", &[Int(a)]) => {
            Char(u32::try_from(a).ok().and_then(char::from_u32).ok_or("no such character")?)
        }
        (_, [Int(a), Int(b)]) => order(a.cmp(b), op)?,
        (_, [Float(a), Float(b)]) if op.starts_with('f') => {
            a.partial_cmp(b).map_or(Ok(Bool(false)), |ordering| order(ordering, &op[1..]))?
        }
        (_, [Char(a), Char(b)]) if op.starts_with('c') => order(a.cmp(b), &op[1..])?,
        _ => return Err(format!("{op} of {operands:?}")),
    })
}

/// The variable and its type, and the words after them.
type Instruction<'a> = (Option<(&'a str, &'a str)>, Vec<&'a str>);

#[derive(Default)]
struct Function<'a> {
    parameters: Vec<(&'a str, &'a str)>,
    instructions: Vec<Instruction<'a>>,
    labels: HashMap<&'a str, usize>,
}

fn typed(text: &str) -> Option<(&str, &str)> {
    text.split_once(':').map(|(name, of_type)| (name.trim(), of_type.trim()))
}

fn functions(text: &str) -> HashMap<&str, Function<'_>> {
    let mut all = HashMap::new();
    for (header, body) in text.split('}').filter_map(|function| function.split_once('{')) {
        let parameters =
            header.split(['(', ')']).nth(1).unwrap_or_default().split(',').filter_map(typed).collect();
        let mut function = Function { parameters, ..Function::default() };
        for mut rest in body.split(';').map(str::trim) {
            while let Some((label, after)) = rest.split_once(':').filter(|_| rest.starts_with('.')) {
                assert!(
                    function.labels.insert(label, function.instructions.len()).is_none(),
                    "{label} stands twice"
                );
                rest = after.trim();
            }
            let (result, words) =
                rest.split_once('=').map_or((None, rest), |(result, words)| (typed(result), words));
            function
                .instructions
                .extend((!rest.is_empty()).then(|| (result, words.split_whitespace().collect())));
        }
        all.insert(header.trim().split(['(', ':', ' ']).next().unwrap(), function);
    }
    all
}

struct Machine<'a> {
    functions: &'a HashMap<&'a str, Function<'a>>,
    heap: Vec<Option<Vec<Option<Value>>>>,
    run: Run,
}

impl Machine<'_> {
    fn cell(&mut self, pointer: Value) -> Trapped<&mut Option<Value>> {
        let Pointer(block, at) = pointer else { return Err("not a pointer".into()) };
        self.heap[block].as_mut().and_then(|cells| cells.get_mut(at as usize)).ok_or("out of bounds".into())
    }

    fn call(&mut self, name: &str, arguments: &[Value]) -> Trapped<Option<Value>> {
        let function = &self.functions[name];
        let mut variables: HashMap<_, _> =
            function.parameters.iter().map(|&(name, _)| name).zip(arguments.iter().copied()).collect();
        let mut next = 0;
        while let Some((result, words)) = function.instructions.get(next) {
            (next, self.run.executed) = (next + 1, self.run.executed + 1);
            assert!(self.run.executed < 10_000_000, "the program does not end");
            let names = words[1..].iter().filter(|word| words[0] != "const" && !word.starts_with(['.', '@']));
            let operands = names
                .map(|name| variables.get(name).copied().ok_or(format!("{name} is not defined")))
                .collect::<Trapped<Vec<_>>>()?;
            let marked = |sigil| words.iter().filter(move |word| word.starts_with(sigil));
            let mut value = None;
            match (words[0], &operands[..]) {
                ("const", _) => value = Some(literal(words[1], result.unwrap().1)),
                ("jmp" | "br", [] | [Bool(_)]) => {
                    next = function.labels[marked('.').nth(usize::from(operands == [Bool(false)])).unwrap()]
                }
                ("ret", _) => return Ok(operands.first().copied()),
                ("call", _) => value = self.call(marked('@').next().unwrap(), &operands)?,
                ("print", _) => {
                    self.run.output +=
                        &(operands.iter().map(Value::to_string).collect::<Vec<_>>().join(" ") + "\n")
                }
                ("nop", _) => {}
                ("alloc", &[Int(size)]) => {
                    value = Some(Pointer(self.heap.len(), 0));
                    self.heap.push(Some(vec![None; size as usize]));
                }
                ("free", &[Pointer(block, 0)]) => _ = self.heap[block].take().ok_or("freed twice")?,
                ("load", &[pointer]) => value = Some(self.cell(pointer)?.ok_or("not stored")?),
                ("store", &[pointer, stored]) => *self.cell(pointer)? = Some(stored),
                (op, _) => value = Some(compute(op, &operands)?),
            }
            if let Some(((name, of_type), value)) = result.zip(value) {
                let is_typed = matches!(
                    (&of_type[..3], value),
                    ("int", Int(_))
                        | ("boo", Bool(_))
                        | ("flo", Float(_))
                        | ("cha", Char(_))
                        | ("ptr", Pointer(..))
                );
                assert!(is_typed, "{name}: {of_type} gets {value:?}");
                variables.insert(name, value);
            }
        }
        Ok(None)
    }
}

pub fn run_bril(text: &str, arguments: &[&str]) -> Run {
    let text = text.lines().map(|line| line.split('#').next().unwrap()).collect::<Vec<_>>().join("\n");
    let functions = functions(&text);
    let arguments: Vec<_> = arguments
        .iter()
        .zip(&functions["@main"].parameters)
        .map(|(text, &(_, ty))| literal(text, ty))
        .collect();
    let mut machine = Machine { functions: &functions, heap: Vec::new(), run: Run::default() };
    let trap = machine.call("@main", &arguments).err().or(machine
        .heap
        .iter()
        .any(Option::is_some)
        .then(|| "a leak".into()));
    Run { trap, ..machine.run }
}

/// Takes the words of an expression with operators from `level` on off the front of `words`.
fn expression(words: &mut &[&str], level: usize, variables: &HashMap<&str, Value>) -> Trapped<Value> {
    const LEVELS: [&[(&str, &str)]; 5] = [
        &[("||", "or")],
        &[("&&", "and")],
        &[("<", "lt"), ("<=", "le"), (">", "gt"), (">=", "ge"), ("==", "eq"), ("!=", "ne")],
        &[("+", "add"), ("-", "sub")],
        &[("*", "mul"), ("/", "div"), ("%", "rem")],
    ];
    let Some(operators) = LEVELS.get(level) else {
        return match *words.split_off_first().unwrap() {
            "!" => compute("not", &[expression(words, level, variables)?]),
            "(" => expression(words, 0, variables).inspect(|_| *words = &words[1..]),
            word => word
                .parse()
                .map(Int)
                .or(word.parse().map(Bool))
                .or_else(|_| variables.get(word).copied().ok_or(format!("{word} is not defined"))),
        };
    };
    let mut value = expression(words, level + 1, variables)?;
    while let Some((_, op)) = operators.iter().find(|(spelling, _)| words.first() == Some(spelling)) {
        *words = &words[1..];
        value = compute(op, &[value, expression(words, level + 1, variables)?])?;
    }
    Ok(value)
}

/// Operators have blanks around them, and every call prints its argument and gives it back.
pub fn run_tac(text: &str, inputs: &[(&'static str, i64)]) -> Run {
    let text = text
        .replace('(', " ( ")
        .replace(')', " ) ")
        .replace(';', " ")
        .replace('!', "! ")
        .replace("! =", "!=");
    let lines: Vec<Vec<_>> =
        text.lines().map(|line| line.split("//").next().unwrap().split_whitespace().collect()).collect();
    let mut variables: HashMap<_, _> = inputs.iter().map(|&(name, value)| (name, Int(value))).collect();
    let (mut run, mut next) = (Run::default(), 0);
    let mut execute = || -> Trapped<()> {
        while let Some(line) = lines.get(next) {
            let mut words = &line[usize::from(line.first().is_some_and(|first| first.ends_with(':')))..];
            (next, run.executed) = (next + 1, run.executed + 1);
            assert!(run.executed < 10_000_000, "the program does not end");
            let result = (words.get(1) == Some(&":=")).then(|| words.split_off(..2).unwrap()[0]);
            let keyword = words.first().copied().unwrap_or("skip");
            words = &words[match keyword {
                "call" => 2,
                "if" | "return" => 1,
                _ => 0,
            }..];
            let value = (result.is_some() || ["call", "if", "return"].contains(&keyword))
                .then(|| expression(&mut words, 0, &variables))
                .transpose()?;
            variables.extend(result.zip(value));
            run.output.extend(
                value.filter(|_| ["call", "return"].contains(&keyword)).map(|value| format!("{value}\n")),
            );
            let mut jumps =
                words.windows(2).filter(|pair| pair[0] == "goto").map(|pair| format!("{}:", pair[1]));
            if ["return", "exit"].contains(&keyword) {
                break;
            } else if let Some(label) = jumps.nth(usize::from(keyword == "if" && value == Some(Bool(false))))
            {
                next = lines.iter().position(|line| line.first() == Some(&label.as_str())).unwrap();
            }
        }
        Ok(())
    };
    Run { trap: execute().err(), ..run }
}
