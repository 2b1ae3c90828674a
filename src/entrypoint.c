// Hands R's start-up call on to Rust. Without this reference the linker would drop the library.

void R_init_covchol_extendr(void *dll);
void register_extendr_panic_hook(void);

void R_init_covchol(void *dll) {
    register_extendr_panic_hook();
    R_init_covchol_extendr(dll);
}
