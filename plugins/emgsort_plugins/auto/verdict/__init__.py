"""How sure `auto` is: of each discharge (`calibrate`), and of each unit (`judge`)."""
