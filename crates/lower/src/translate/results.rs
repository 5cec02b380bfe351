//! What a control operation leaves with. It returns the number of its branch, and gives the fields
//! as further results. Those that find no register it stores through one more argument.

use floey_rtl::{Base, Builder, Class, Intrinsic, Machine, Mode, Op, Operand, Reg, Routine, Width};
use floey_tree::{Function, Outcome, TypeId};

use super::class;

/// Where in the area the stored fields are: after the first [hole](crate::ownership::holes).
const STORED: i32 = 8;

#[derive(Clone, Copy)]
enum Place {
    /// The further result with this number, of the field's class.
    Register(usize),
    /// So many bytes into the stored fields.
    Memory(i32),
}

fn places(machine: &Machine, classes: impl Iterator<Item = Class>) -> impl Iterator<Item = Place> {
    let (mut taken, mut stored) = ([0; 2], 0);
    classes.map(move |class| {
        taken[class as usize] += 1;
        if taken[class as usize] <= machine.further_results[class as usize].len() {
            return Place::Register(taken[class as usize] - 1);
        }
        stored += 8;
        Place::Memory(stored - 8)
    })
}

/// The most that any branch of a control operation needs.
#[derive(Clone, Copy, Default)]
pub(super) struct Room {
    registers: [usize; 2],
    pub bytes: i32,
}

impl Room {
    pub(super) fn of(machine: &Machine, function: &Function) -> Room {
        let mut room = Room::default();
        let Outcome::Branches(branches) = &function.outcome else { return room };
        for branch in branches {
            let classes = branch.fields.iter().map(|&field: &TypeId| class(field));
            for (class, place) in classes.clone().zip(places(machine, classes)) {
                let registers = &mut room.registers[class as usize];
                match place {
                    Place::Register(number) => *registers = (*registers).max(number + 1),
                    Place::Memory(offset) => room.bytes = room.bytes.max(offset + 8),
                }
            }
        }
        room
    }

    /// The part of its caller's area that it takes.
    pub(super) fn area(self) -> u32 {
        if self.bytes > 0 { (STORED + self.bytes) as u32 } else { 0 }
    }

    /// The last argument of the call, if it needs one.
    pub(super) fn argument(self, out: &mut Builder) -> Option<Operand> {
        out.function.area = out.function.area.max(self.area());
        let address = Op::Address(Mode::at(Base::Area, STORED));
        (self.bytes > 0).then(|| out.value(Class::Int, address, &[]).into())
    }

    /// Takes the further results of all branches, before deciding on the branch can disturb them.
    pub(super) fn take(self, out: &mut Builder) -> Taken {
        Taken([Class::Int, Class::Real].map(|class| {
            let numbers = 0..self.registers[class as usize] as i32;
            numbers
                .map(|number| {
                    out.value(class, routine(Intrinsic::Take, class), &[Operand::Imm(number)])
                })
                .collect()
        }))
    }
}

/// The further results of one call, by class.
pub(super) struct Taken([Vec<Reg>; 2]);

impl Taken {
    /// Sets the parameters of the branch that was taken.
    pub(super) fn bind(&self, out: &mut Builder, machine: &Machine, fields: &[Reg]) {
        for (&field, place) in
            fields.iter().zip(places(machine, fields.iter().map(|it| it.class())))
        {
            match place {
                Place::Register(number) => out.copy(field, self.0[field.class() as usize][number]),
                Place::Memory(offset) => {
                    let place = Mode::at(Base::Area, STORED + offset);
                    out.push(Op::Load(Width::Word, place), Some(field), &[]);
                }
            }
        }
    }
}

/// Hands over `fields`, just before the return. `stored` is the last parameter, if there is one.
pub(super) fn give(out: &mut Builder, machine: &Machine, fields: &[Operand], stored: Option<Reg>) {
    let placed = || fields.iter().copied().zip(places(machine, fields.iter().map(|it| it.class())));
    for (field, place) in placed() {
        if let (Place::Memory(offset), Some(stored)) = (place, stored) {
            out.push(
                Op::Store(Width::Word, Mode::at(Base::Reg, offset)),
                None,
                &[field, stored.into()],
            );
        }
    }
    for (field, place) in placed() {
        if let Place::Register(number) = place {
            let give = routine(Intrinsic::Give, field.class());
            out.push(give, None, &[field, Operand::Imm(number as i32)]);
        }
    }
}

fn routine(intrinsic: Intrinsic, class: Class) -> Op {
    Routine::doing(intrinsic, class).expect("there is one for each class").into()
}
