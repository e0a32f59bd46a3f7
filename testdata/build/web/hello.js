function answer(n){return 2*n}
//# sourceMappingURL=hello.js.map
