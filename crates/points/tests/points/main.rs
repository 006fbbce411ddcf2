mod align;
mod far;
mod golden;
mod memory;
mod oracle;
mod stored;
mod support;
