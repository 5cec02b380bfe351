//! The list of the routines.

/// Calls the macro `then` with the routines of the lean edition, and with those that each larger one adds.
macro_rules! with_routines {
    ($then:ident) => {
        $then! {
            run: floey_start floey_fail;
            memory: floey_alloc floey_free floey_cells;
            print: floey_print_int floey_print_real floey_print_char floey_print_bool
                floey_print_unit floey_print_pointer floey_print_data floey_print_bril_real
                floey_print_bril_bool floey_print_text floey_flush;
            |
            scalars: floey_print_unsigned floey_print_real32;
            bytes: floey_put_string floey_write_bytes floey_write_error floey_copy_bytes
                floey_fill_bytes;
            input: floey_read_bytes;
            traps: floey_trap floey_halt;
            linear: floey_enter_memory floey_leave_memory floey_grow_memory;
            |
            world: floey_wasi_open floey_wasi_call;
        }
    };
}
