function answer(half) {
  return 2 * half;
}
