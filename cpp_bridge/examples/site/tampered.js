start(); steal();
