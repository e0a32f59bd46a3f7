public static class Greeter
{
    public static int Answer(int half) => 2 * half;
}
