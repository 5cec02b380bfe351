//! temporary
use floey_fuzz::*;
use floey_testgen::*;
fn main() {
    let a: Vec<u64> = std::env::args().skip(1).map(|a| a.parse().unwrap()).collect();
    std::panic::set_hook(Box::new(|i| {
        if std::env::var("BT").is_ok() {
            eprintln!("{i}")
        }
    }));
    let depth = if a.len() > 2 { Depth::EachLevel } else { Depth::EachPass };
    let t = |c: &mut Choices| {
        let s = floey_program(c, Features::ALL);
        std::panic::catch_unwind(|| try_passes(&s, depth)).unwrap_or_else(|p| {
            Err(format!("panic {:?} {:?}", p.downcast_ref::<String>(), p.downcast_ref::<&str>()))
        })
    };
    let kind = |e: &str| {
        e.lines()
            .next()
            .unwrap()
            .chars()
            .filter(|c| !c.is_ascii_digit())
            .take(28)
            .collect::<String>()
    };
    let mut seen = std::collections::BTreeMap::new();
    for seed in a[0]..a[1] {
        let mut c = Choices::seeded(seed);
        if let Err(e) = t(&mut c) {
            let k = kind(&e);
            let n = seen.entry(k.clone()).or_insert(0);
            *n += 1;
            if *n > 1 || seen.len() > 4 {
                continue;
            }
            let small = shrink(c, |c| t(c).is_err_and(|e| kind(&e) == k));
            let text = floey_program(&mut small.clone(), Features::ALL).text;
            std::fs::write(format!("/tmp/f{seed}.floey"), &text).unwrap();
            println!(
                "== {seed}: {}\n{}",
                t(&mut small.clone()).unwrap_err().chars().take(1200).collect::<String>(),
                text.lines().skip(9).collect::<Vec<_>>().join("\n").replace("  ", " ")
            );
        }
    }
    println!("{seen:#?}");
}
