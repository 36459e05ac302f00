// Applies the chosen theme before the first paint, which a module would come too late for.
if (localStorage["quorate-theme"]) document.documentElement.dataset.theme = localStorage["quorate-theme"];
