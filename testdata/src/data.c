const char table[] = "a library of data alone";
