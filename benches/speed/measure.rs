//! Times whole processes, and reads their peak memory.

use std::ffi::OsStr;
use std::fmt;
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};
use std::time::{Duration, Instant};
use wait4::Wait4;

/// A contender's runs stop once they have taken this long, or at this number.
const BUDGET: Duration = Duration::from_secs(2);
const RUNS: usize = 11;
/// Below this, a contender runs three times whatever the budget.
const SLOW: Duration = Duration::from_secs(10);

#[derive(Clone, Copy)]
pub struct Cost {
    pub seconds: f64,
    pub megabytes: f64,
}

impl Cost {
    /// `1.5× / 2.0×`.
    pub fn over(self, other: Self) -> String {
        let ratio =
            |ratio: f64| format!("{ratio:.*}×", if ratio < 10.0 { 2 } else { usize::from(ratio < 100.0) });
        format!("{} / {}", ratio(self.seconds / other.seconds), ratio(self.megabytes / other.megabytes))
    }
}

impl fmt::Display for Cost {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let milliseconds = self.seconds * 1000.0;
        write!(f, "{milliseconds:.*} ms, {:.0} MB", usize::from(milliseconds < 10.0), self.megabytes)
    }
}

/// A command, and the file that its standard output goes to.
pub struct Contender {
    command: Vec<PathBuf>,
    pub output: PathBuf,
    statuses: Vec<i32>,
}

impl Contender {
    pub fn new(name: &str, program: impl AsRef<OsStr>) -> Self {
        let output = crate::scratch().join(name).with_extension("out");
        Self { command: vec![program.as_ref().into()], output, statuses: vec![0] }
    }

    pub fn allpaths(name: &str) -> Self {
        Self::new(name, env!("CARGO_BIN_EXE_allpaths"))
    }

    /// One of the contenders that are built into the benchmark.
    pub fn peer(name: &str) -> Self {
        Self::new(name, std::env::current_exe().unwrap()).with(["--peer", name])
    }

    pub fn with<T: AsRef<OsStr>>(mut self, arguments: impl IntoIterator<Item = T>) -> Self {
        self.command.extend(arguments.into_iter().map(|argument| argument.as_ref().into()));
        self
    }

    pub fn exiting_with(self, status: i32) -> Self {
        self.exiting_with_any(&[status])
    }

    pub fn exiting_with_any(self, statuses: &[i32]) -> Self {
        Self { statuses: statuses.into(), ..self }
    }

    pub fn run(&self) -> Cost {
        self.try_run().unwrap_or_else(|complaint| panic!("{complaint}"))
    }

    /// A child's peak memory starts at its parent's, so a fresh, small process is put between.
    fn try_run(&self) -> Result<Cost, String> {
        let mut command = Command::new(std::env::current_exe().unwrap());
        let report = crate::corpus::output(command.arg("--measure").arg(&self.output).args(&self.command));
        let figures: Vec<f64> = report.split(' ').map(|figure| figure.parse().unwrap()).collect();
        if !self.statuses.contains(&(figures[0] as i32)) {
            let complaint = std::fs::read_to_string(self.output.with_extension("err")).unwrap();
            return Err(format!("{:?}: {complaint}", self.command));
        }
        Ok(Cost { seconds: figures[1], megabytes: figures[2] / 1e6 })
    }

    /// The same command with the binary that `$ALLPATHS_BASELINE` names in place of ours, if that can run it.
    fn on_baseline(&self) -> Option<Self> {
        let (ours, baseline) =
            (Path::new(env!("CARGO_BIN_EXE_allpaths")), std::env::var_os("ALLPATHS_BASELINE")?);
        let position = self.command.iter().position(|word| word == ours)?;
        let mut command = self.command.clone();
        command[position] = baseline.into();
        let old = Self {
            command,
            output: self.output.with_extension("baseline.out"),
            statuses: self.statuses.clone(),
        };
        old.try_run().inspect_err(|complaint| eprintln!("the baseline is left out of {complaint}")).ok()?;
        Some(old)
    }

    /// Runs it once; it panics on another status than the expected.
    pub fn confirm(&self) {
        self.run();
    }

    /// Whether it ends within about this many seconds.
    pub fn ends_within(&self, seconds: u32) -> bool {
        let mut command = Command::new("timeout");
        command.arg(seconds.to_string()).args(&self.command).stdout(Stdio::null()).status().unwrap().code()
            != Some(124)
    }

    pub fn text(&self) -> String {
        std::fs::read_to_string(&self.output).unwrap()
    }
}

/// The process between: it prints the status, the seconds and the peak bytes of `command`.
pub fn report(output: &Path, command: &[String]) {
    let file = |path: &Path| Stdio::from(std::fs::File::create(path).unwrap());
    let mut child = Command::new(&command[0]);
    child.args(&command[1..]).stdout(file(output)).stderr(file(&output.with_extension("err")));
    let start = Instant::now();
    let used = child.spawn().and_then(|mut child| child.wait4()).unwrap();
    print!("{} {} {}", used.status.code().unwrap_or(-1), start.elapsed().as_secs_f64(), used.rusage.maxrss);
}

/// Each contender's median. With `$ALLPATHS_BASELINE`, that binary runs each of our commands too,
/// and the ratios go to standard error.
pub fn race<const N: usize>(contenders: [&Contender; N]) -> [Cost; N] {
    let baselines: Vec<_> =
        (0..N).filter_map(|index| Some((index, contenders[index].on_baseline()?))).collect();
    let costs =
        medians(&contenders.into_iter().chain(baselines.iter().map(|(_, old)| old)).collect::<Vec<_>>());
    for ((index, old), old_cost) in baselines.iter().zip(&costs[N..]) {
        let ours = contenders[*index];
        let words: Vec<_> = ours.command[1..]
            .iter()
            .map(|word| word.file_name().unwrap_or_default().to_string_lossy())
            .collect();
        let differs = if ours.text() == old.text() { "" } else { ", and the output differs" };
        eprintln!("{} of the baseline{differs}: {:.100}", costs[*index].over(*old_cost), words.join(" "));
    }
    std::array::from_fn(|index| costs[index])
}

/// The contenders take turns, so that a slow spell of the machine hits them alike.
fn medians(contenders: &[&Contender]) -> Vec<Cost> {
    let mut runs = vec![Vec::<Cost>::new(); contenders.len()];
    for _ in 0..RUNS {
        for (contender, runs) in contenders.iter().zip(&mut runs) {
            let needs_more =
                runs.len() < 3 && runs.first().is_some_and(|run| run.seconds < SLOW.as_secs_f64());
            if needs_more || runs.iter().map(|run| run.seconds).sum::<f64>() < BUDGET.as_secs_f64() {
                runs.push(contender.run());
            }
        }
    }
    let cost = |runs: Vec<Cost>| {
        let median = |figure: fn(&Cost) -> f64| {
            let mut figures: Vec<_> = runs.iter().map(figure).collect();
            figures.sort_by(f64::total_cmp);
            figures[figures.len() / 2]
        };
        Cost { seconds: median(|run| run.seconds), megabytes: median(|run| run.megabytes) }
    };
    runs.into_iter().map(cost).collect()
}

pub fn is_installed(program: &str) -> bool {
    Command::new(program).arg("--version").output().is_ok()
}

/// Starts a Markdown table.
pub fn table(title: &str, columns: &[&str]) {
    println!("\n### {title}\n\n| {} |\n|{}", columns.join(" | "), "---|".repeat(columns.len()));
}
