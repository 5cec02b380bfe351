//! WASI for an interpreted module: the runtime's own code, on the interpreter's streams.

use std::cell::{Cell, RefCell};
use std::ffi::OsString;
use std::rc::Rc;

use floey_interp::{Call, Fault, Host, Stop};
use floey_runtime::wasi::{Wasi, World};

/// How the names of those calls start whose answers may differ from run to run.
const UNREPEATABLE: [&[u8]; 4] = [b"clock_", b"path_", b"poll_", b"random_"];

/// Gives `host` the two functions that a translated module calls. `is_repeatable` is cleared once
/// the module has asked for something that another run may not get.
pub(crate) fn provide<'a>(host: Host<'a>, is_repeatable: &'a Cell<bool>) -> Host<'a> {
    let opened: Rc<RefCell<Option<(Wasi, Given)>>> = Rc::default();
    let session = Rc::clone(&opened);
    let open = move |call: &mut Call| {
        let &[settings, arguments] = call.args() else { return Err(Fault::Foreign.into()) };
        let given = Given::read(call, settings, arguments)?;
        let refused =
            |folder: &[u8]| Stop::Trapped([b"cannot open the folder `", folder, b"`"].concat());
        let wasi = Wasi::new(&Interpreted { given: &given, call, fault: None }).map_err(refused)?;
        opened.replace(Some((wasi, given)));
        Ok(1)
    };
    let make_call = move |call: &mut Call| {
        let (&[_, name, _, _, args], Some((wasi, given))) =
            (call.args(), &mut *session.borrow_mut())
        else {
            return Err(Fault::Foreign.into());
        };
        let (name, mut words) = (call.string(name)?.to_vec(), [0; 9]);
        for (word, at) in words.iter_mut().zip(0..) {
            *word = call.word(args, 8 * at)?;
        }
        is_repeatable.update(|is| is && !UNREPEATABLE.iter().any(|start| name.starts_with(start)));
        let error = call.with_linear_memory(|call, memory| {
            let mut world = Interpreted { given, call, fault: None };
            let error = wasi.call(&mut world, &name, memory, &words);
            world.fault.map_or(Ok(error), Err)
        })?;
        call.output().flush().map_err(Fault::from)?;
        Ok(error.into())
    };
    host.with_function("floey_wasi_open", open).with_function("floey_wasi_call", make_call)
}

/// What a module starts with.
struct Given {
    settings: Vec<u8>,
    arguments: Vec<Vec<u8>>,
    variables: Vec<(OsString, OsString)>,
}

impl Given {
    fn read(call: &mut Call, mut settings: u64, arguments: u64) -> Result<Given, Fault> {
        let mut given = Given {
            settings: Vec::new(),
            arguments: Vec::new(),
            variables: std::env::vars_os().collect(),
        };
        while let setting @ [_, ..] = call.string(settings)? {
            given.settings.extend(setting.iter().chain(&[0]));
            settings = call.offset(settings, setting.len() as i64 + 1)?;
        }
        while arguments != 0
            && let text @ 1.. = call.word(arguments, 8 * given.arguments.len() as i64)?
        {
            given.arguments.push(call.string(text)?.into());
        }
        Ok(given)
    }
}

struct Interpreted<'a, 'call, 'host> {
    given: &'a Given,
    call: &'a mut Call<'call, 'host>,
    /// Of a stream, which ends the run as it does in machine code.
    fault: Option<Fault>,
}

impl World for Interpreted<'_, '_, '_> {
    fn settings(&self) -> &[u8] {
        &self.given.settings
    }

    fn argument(&self, number: usize) -> Option<&[u8]> {
        self.given.arguments.get(number).map(Vec::as_slice)
    }

    fn variable(&self, name: &[u8]) -> Option<&[u8]> {
        let found = self.given.variables.iter().find(|(known, _)| known.as_encoded_bytes() == name);
        found.map(|(_, value)| value.as_encoded_bytes())
    }

    fn read(&mut self, into: &mut [u8]) -> usize {
        self.call.read_input(into).map_err(|fault| self.fault = Some(fault)).unwrap_or(0)
    }

    fn write(&mut self, is_error: bool, bytes: &[u8]) {
        let written = match is_error {
            true => self.call.write_error(bytes),
            false => self.call.output().write_all(bytes).map_err(Fault::from),
        };
        self.fault = self.fault.or(written.err());
    }
}
