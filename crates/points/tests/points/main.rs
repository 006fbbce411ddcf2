mod align;
mod far;
mod golden;
mod hostile;
mod oracle;
mod stored;
mod support;
