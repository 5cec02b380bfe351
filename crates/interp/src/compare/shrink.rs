//! Makes the arguments on which two programs differ as small as it can.

/// So many lists of arguments are tried in all.
const MOST_TRIALS: usize = 3000;
/// Every integer up to this size is tried, since a fault may show at 3 and 7 but not between them.
const SMALL: i128 = 32;

/// Replaces `args` by smaller ones for as long as `still_differs` holds. That gives `None` to end
/// the search.
pub(super) fn shrink(
    mut args: Vec<String>,
    mut still_differs: impl FnMut(&[String]) -> Option<bool>,
) -> Option<()> {
    let mut trials = 0..MOST_TRIALS;
    'smaller: loop {
        for candidate in candidates(&args) {
            trials.next()?;
            if still_differs(&candidate)? {
                args = candidate;
                continue 'smaller;
            }
        }
        return Some(());
    }
}

/// Lists that are smaller than `args`, the smallest first.
fn candidates(args: &[String]) -> Vec<Vec<String>> {
    let mut found: Vec<Vec<String>> = Vec::new();
    for (position, arg) in args.iter().enumerate() {
        for literal in simpler(arg) {
            // Equal arguments may have to stay equal.
            let together = args.iter().map(|it| if it == arg { &literal } else { it });
            found.push(together.cloned().collect());
            let mut alone = args.to_vec();
            alone[position] = literal;
            found.push(alone);
        }
    }
    // So may the difference of two integers.
    let nearer =
        |arg: &String| arg.parse().map_or(arg.clone(), |n: i128| (n - n.signum()).to_string());
    found.push(args.iter().map(nearer).collect());
    found.retain(|candidate| size(candidate) < size(args));
    found.sort_by_cached_key(|candidate| size(candidate));
    found.dedup();
    found
}

/// How many words the literals have, and then how large their numbers and how long the others are.
pub(super) fn size(args: &[String]) -> (usize, u128) {
    let weight = |word: &str| match word.parse::<i128>() {
        Ok(integer) => 2 * integer.unsigned_abs() + u128::from(integer < 0),
        _ if word == "False" || word == "0.0" => 0,
        _ => word.len() as u128,
    };
    let all = args.iter().flat_map(|arg| words(arg).into_iter().map(|word| weight(&arg[word])));
    all.fold((0, 0), |(count, sum), weight| (count + 1, sum.saturating_add(weight)))
}

/// Where the numbers, constructors and characters of a literal stand.
fn words(literal: &str) -> Vec<std::ops::Range<usize>> {
    let ends = literal.match_indices(['(', ')', ',', ' ']).map(|(at, _)| at).chain([literal.len()]);
    let mut start = 0;
    let ranges = ends.map(|end| std::mem::replace(&mut start, end + 1)..end);
    ranges.filter(|range| !range.is_empty()).collect()
}

/// Literals like this one, with one part changed. Those of another type are refused when they are run.
fn simpler(literal: &str) -> Vec<String> {
    // Each word together with its fields.
    let whole = |word: &std::ops::Range<usize>| {
        let mut depth = 0;
        let fields = literal[word.end..].bytes().take_while(|&byte| {
            let is_inside = depth > 0 || byte == b'(';
            depth += i32::from(byte == b'(') - i32::from(byte == b')');
            is_inside
        });
        word.start..word.end + fields.count()
    };
    let parts: Vec<_> = words(literal).iter().map(whole).collect();
    let mut found = Vec::new();
    for part in &parts {
        let inner = parts.iter().filter(|it| part.start < it.start && it.end <= part.end);
        let mut others: Vec<String> = inner.map(|it| literal[it.clone()].to_owned()).collect();
        match &literal[part.clone()] {
            text if let Ok(integer) = text.parse::<i128>() => {
                let halvings = (0..64).map(|shift| integer - integer / (1 << shift));
                let integers = (-SMALL..=SMALL).chain(halvings).chain([-integer]);
                others.extend(integers.map(|it| it.to_string()));
            }
            text if text.parse::<f64>().is_ok() => others.extend(["0.0", "1.0"].map(String::from)),
            "True" => others.push("False".into()),
            _ => {}
        }
        let (front, back) = (&literal[..part.start], &literal[part.end..]);
        found.extend(others.iter().map(|other| format!("{front}{other}{back}")));
    }
    found
}
