//! A game that lets a script decide each move. A script's mistake costs it the move, and no more.
//!
//! `cargo run --example embedding`

use std::error::Error;

#[cfg(all(target_arch = "x86_64", target_os = "linux"))]
#[expect(unsafe_code, reason = "generated code is entered here")]
fn main() -> Result<(), Box<dyn Error>> {
    use std::cell::Cell;

    use floey::embed::{CallError, Captured, Host, Program};

    const SCRIPT: &str = r#"
        extern fun spend(coins: Int): Int
        array turns[1]: Int

        fun bid(price: Int, rivals: Int32): Real {
            begin
            turns[0] <- turns[0] + 1.
            require(price > 0, "nothing is for sale").
            left <- spend(price / toInt(rivals)).
            putString("turn and purse: ").
            print(turns[0], left).
            return toReal(left) / 100.0
        }"#;

    let (purse, log) = (Cell::new(100), Captured::default());
    let host = Host::new().with_output(log.clone()).with_function("spend", |_, coins: i64| {
        if coins > purse.get() {
            return Err(CallError::host("the purse is too light"));
        }
        purse.set(purse.get() - coins);
        Ok(purse.get())
    });
    let program = Program::from_source("bidder.floey", SCRIPT)?;
    // SAFETY: the script's only pointers are its strings.
    let instance = unsafe { program.instantiate(host) }?;

    let bid = instance.function::<(i64, i32), f64>("bid")?;
    for offer in [(60, 2), (60, 0), (0, 1), (500, 1), (40, 4)] {
        match bid.call(offer) {
            Ok(share) => println!("{offer:?} leaves {share}; {}", log.take_text().trim_end()),
            Err(error) => println!("{offer:?} is lost: {error}"),
        }
    }
    Ok(())
}

#[cfg(not(all(target_arch = "x86_64", target_os = "linux")))]
fn main() -> Result<(), Box<dyn Error>> {
    Err("native code is for x86-64 Linux".into())
}
